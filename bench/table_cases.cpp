#include <fmt/format.h>

#include "bench/measure.hpp"
#include "plan/draw_lengths.hpp"
#include "plan/quantile_table.hpp"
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
      benchmark::DoNotOptimize(quantile_table(driver, exposures, 1e-8, false));
    }
  };
  benchmark::RegisterBenchmark(("table/build/" + name).c_str(), run)
      ->Iterations(5)
      ->Unit(benchmark::kMillisecond);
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
}

}  // namespace carmats::bench
