#include <benchmark/benchmark.h>
#include <fmt/format.h>

#include "bench/measure.hpp"
#include "carmats/experiment.hpp"
#include "carmats/simulation.hpp"
#include "io/toml.hpp"

namespace carmats::bench {
namespace {

constexpr const char* kPrices = R"(
  driver = "cts"
  delta = 0.05
  lambda_minus = 5
  lambda_plus = 12
  horizon = 1
  steps = 52
  statistics.moments = []
  underlying = { spot = 100, rate = 0.05 }
  functionals = [{ kind = "asian_call", strike = [90, 100, 110] }])";

constexpr const char* kLaws = R"(
  driver = "tss"
  ar = [3, 2]
  ma = [3, 1]
  horizon = 10
  steps = 100
  sweep.p = [0.5, 1, 2]
  statistics = { times = [10], quantiles = [0.05, 0.5, 0.95] })";

/// Each call has slightly other values, so that no table is remembered.
std::vector<double> fresh_values(double lowest, double highest, int count) {
  static int calls = 0;
  std::vector<double> values(count);
  ++calls;
  for (int i = 0; i < count; ++i)
    values[i] = std::lerp(lowest, highest, i / (count - 1.0)) + 1e-7 * calls;
  return values;
}

Work sweep(const char* text, double highest_alpha, const Json& more) {
  Json keys = parse_toml("bench", text);
  keys.update({{"paths", 1000}, {"seed", 1}, {"backend", "cpu"}, {"threads", 1}});
  keys.update(more);
  const int values = keys.contains("sweep") ? 10 : 20;
  return {keys.contains("sweep") ? 30.0 : 20.0, [=]() mutable {
            keys["sweep"]["alpha"] = fresh_values(0.2, highest_alpha, values);
            benchmark::DoNotOptimize(Experiment::from_json(dump(keys)).run());
          }};
}

Work models(std::uint64_t threads) {
  constexpr int kModels = 100;
  return {kModels, [=] {
            Settings settings{.driver = "tss",
                              .ar = {3, 2},
                              .ma = {3, 1},
                              .steps = 500,
                              .seed = 1,
                              .backend = "cpu",
                              .threads = threads,
                              .dt = 0.1};
            settings.per_path = {{"alpha", fresh_values(0.2, 0.8, kModels)},
                                 {"ar[0]", fresh_values(2, 4, kModels)}};
            benchmark::DoNotOptimize(Simulation(settings).values());
          }};
}

}  // namespace

void register_set_up_cases(const std::function<Work()>& philox_blocks) {
  const auto add = [&](const std::string& name,
                       const std::function<Work(std::uint64_t threads)>& work) {
    compare(
        "set-up/" + name, 0, [=] { return work(1); }, philox_blocks);
    compare(
        "set-up/" + name + "/two threads", 1.7, [=] { return work(2); }, [=] { return work(1); });
  };
  add("prices", [](std::uint64_t threads) { return sweep(kPrices, 1.72, {{"threads", threads}}); });
  for (const char* scheme : {"series", "table"}) {
    add(fmt::format("laws/{}", scheme), [=](std::uint64_t threads) {
      return sweep(kLaws, 0.83, {{"threads", threads}, {"scheme", scheme}});
    });
  }
  add("a model for each path", models);
  for (const char* driver : {"tss", "cts", "gts"}) {
    for (const double n : {3, 10, 30}) {
      Settings settings = paper_model(driver, 1, n, 200, 2048);
      settings.horizon = 200;
      compare(
          fmt::format("few jumps/{}/n:{}", driver, n), 0,
          [=] { return simulate(settings, Count::jumps); }, philox_blocks);
    }
  }
}

}  // namespace carmats::bench
