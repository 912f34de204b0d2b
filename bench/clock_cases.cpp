#include <fmt/format.h>

#include "bench/measure.hpp"

namespace carmats::bench {
namespace {

/// Daily steps of an index, or of a process that reverts, with so many nodes in each.
Settings steady_model(const std::string& driver, bool reverts, std::uint64_t nodes) {
  Settings settings{
      .driver = driver, .horizon = 10, .steps = 2500, .paths = 256, .scheme = "table"};
  if (driver == "cts") {
    settings.alpha = 1.4;
    settings.delta = 0.05;
    settings.lambda = 8;
  }
  if (!reverts) return settings;
  settings.ar = {3, 2};
  settings.ma = {3, 1};
  settings.initial_state = {0, 0};
  settings.nodes = {nodes};
  return settings;
}

}  // namespace

void register_clock_cases() {
  for (const std::string driver : {"gaussian", "cts"}) {
    for (const auto& [reverts, nodes] : {std::pair{false, 1U}, {true, 1U}, {true, 4U}}) {
      const Settings steady = steady_model(driver, reverts, nodes);
      Settings clocked = steady;
      clocked.nodes = {nodes};
      clocked.volatility = {.driver = "tss",
                            .alpha = 0.5,
                            .delta = 0.8,
                            .lambda = 0.5,
                            .ar = {2},
                            .initial_state = {1},
                            .leverage = -0.05};
      compare(
          fmt::format("clock/{}/{}/nodes:{}", driver, reverts ? "CARMA(2,1)" : "driver", nodes),
          driver == "cts" ? 1.0 / 6 : 1.0 / 3, [=] { return simulate(clocked, Count::points); },
          [=] { return simulate(steady, Count::points); });
    }
  }
}

}  // namespace carmats::bench
