#include <fmt/format.h>

#include "bench/measure.hpp"
#include "estimate/estimation.hpp"
#include "io/toml.hpp"
#include "plan/draw_lengths.hpp"
#include "plan/quantile_table.hpp"
#include "settings/experiment_file.hpp"
#include "settings/request.hpp"

namespace carmats::bench {
namespace {

/// Each table is for a slightly longer time, so that none is remembered.
void register_building(const std::string& name, const Settings& settings) {
  const auto run = [settings](benchmark::State& state) {
    const Driver driver = Request(settings).model.driver;
    std::vector<Exposure> exposures = lines_of(driver)[0].rays;
    for (double time = settings.times[0]; state.KeepRunning(); time *= 1.001) {
      for (Exposure& exposure : exposures) exposure.time = time;
      benchmark::DoNotOptimize(quantile_table(driver, exposures, 1e-8, false, {}));
    }
  };
  benchmark::RegisterBenchmark(("table/build/" + name).c_str(), run)
      ->Iterations(5)
      ->Unit(benchmark::kMillisecond);
}

/// Path steps of the daily Asian call, payoff included.
Work asian_steps(bool controls, const char* formula = nullptr) {
  constexpr std::uint64_t kPaths = 16'384;
  Json keys = parse_toml("bench", R"(
    driver = "cts"
    alpha = 1.5
    delta = 0.02
    lambda_minus = 5
    lambda_plus = 12
    horizon = 1
    steps = 250
    threads = 1
    backend = "cpu"
    statistics.moments = []
    underlying = { spot = 100, rate = 0.05, dividend = 0.01 }
    functionals = [{ kind = "asian_call", strike = 100, averaging = "fixings" }])");
  keys.update({{"paths", kPaths}, {"controls", controls}, {"seed", 1}});
  if (formula != nullptr) keys["functionals"] = {{{"formula", formula}}};
  const auto file = std::make_shared<ExperimentFile>(keys);
  const auto estimation =
      std::make_shared<Estimation>(file->spec(), file->request(0), Purpose::run);
  estimation->prepare();
  return {250.0 * kPaths, [file, estimation] {
            benchmark::DoNotOptimize(estimation->draw({0, kPaths}, {}));
          }};
}

}  // namespace

void register_table_cases(const std::function<Work()>& philox_blocks) {
  for (const auto& [driver, alpha] : {std::pair{"tss", 0.05},
                                      {"tss", 0.5},
                                      {"tss", 0.95},
                                      {"gts", 0.5},
                                      {"cts", 0.05},
                                      {"cts", 0.5},
                                      {"cts", 1.4},
                                      {"cts", 1.95}}) {
    for (const double time : {1e-4, 1.0}) {
      Settings settings{
          .driver = driver, .alpha = alpha, .tolerance = 1e-6, .times = {time}, .paths = 2'000'000};
      if (settings.driver == "gts") settings.beta = 3;
      const std::string name = fmt::format("{}/alpha:{}/t:{}", driver, alpha, time);
      compare(
          "table/variates/" + name, 1, [=] { return simulate(settings, Count::points); },
          philox_blocks);
      register_building(name, settings);
    }
  }
  for (const char* driver : {"tss", "cts"}) {
    Settings settings = paper_model(driver, 1, 100, 10'000, 256);
    settings.scheme = "table";
    compare(
        fmt::format("table/points/{}", driver), 0.7,
        [=] { return simulate(settings, Count::points); }, philox_blocks);
  }
  for (const bool controls : {false, true}) {
    compare(
        fmt::format("table/asian steps/controls:{}", controls), 0.6,
        [=] { return asian_steps(controls); }, philox_blocks);
  }
  for (const char* formula :
       {"max(mean(S) - 100, 0)", "min(max(400 - sum(max(100 - S, 0)), 0), 150)",
        "sum(log(S / previous(S))^2)"}) {
    compare(
        fmt::format("formula/{}", formula), 0, [=] { return asian_steps(false, formula); },
        [] { return asian_steps(false); });
  }
}

}  // namespace carmats::bench
