#include <algorithm>

#include "backends/reference_jumps.hpp"
#include "simulation/job.hpp"
#include "tests/helpers/sample.hpp"
#include "tests/helpers/varied_models.hpp"

namespace carmats::test {
namespace {

/// (time, size) of a path's jumps, in order of time.
std::vector<std::pair<double, double>> jump_list(const Settings& settings) {
  const Job job{Request(settings)};
  ReferenceJumps jumps(job.backend->blueprint(), 0);
  std::vector<std::pair<double, double>> list;
  for (std::uint32_t step = 0; step < job.schedule.points; ++step) {
    jumps.for_each_in_step(step, [&](const DrawnJump& jump) {
      list.emplace_back(job.model.grid->time(step) - jump.lag, jump.size);
    });
  }
  std::sort(list.begin(), list.end());
  return list;
}

TEST(Properties, APathDependsOnNeitherThreadsNorBatchNorItsNeighbours) {
  std::vector<Settings> models = varied_models();
  for (const Settings& model : long_series_models()) models.push_back(model);
  models.push_back(with_grid(unit_model({3, 2}, {}, 1), 500, 50'021));
  models.push_back({.driver = "cts",
                    .alpha = 1.5,
                    .ar = {3, 2},
                    .n = 2000,
                    .times = rough_times(2500),
                    .seed = 1});
  for (Settings settings : models) {
    for (const char* precision : {"single", "double"}) {
      settings.backend = "cpu";
      settings.precision = precision;
      settings.threads = 1;
      settings.first_path = 100;
      settings.paths = 35;
      const std::vector<double> all = Simulation(settings).values();
      const auto length = static_cast<std::ptrdiff_t>(all.size() / 35);
      for (const auto& [first, count] : {std::pair{0, 35}, {7, 1}, {30, 2}, {3, 17}}) {
        settings.threads = 3;
        settings.first_path = 100 + first;
        settings.paths = count;
        const std::vector<double> some = Simulation(settings).values();
        EXPECT_TRUE(std::equal(some.begin(), some.end(), all.begin() + first * length))
            << settings_to_json(settings).substr(0, 300);
      }
    }
  }
}

TEST(Properties, EveryBitOfSeedAndPathNumberCounts) {
  Settings settings = unit_model({1}, {1, 2}, 1);
  const std::vector<double> first = Simulation(settings).values();
  settings.first_path = std::uint64_t{1} << 32;
  EXPECT_NE(Simulation(settings).values(), first);
  settings.first_path = 0;
  settings.seed = 1 + (std::uint64_t{1} << 63);
  EXPECT_NE(Simulation(settings).values(), first);
}

TEST(Properties, NearbyParametersGiveNearbyPaths) {
  for (const char* driver : {"tss", "cts", "gts"}) {
    Settings settings{.driver = driver,
                      .alpha = 0.6,
                      .p = 1.5,
                      .delta = 1,
                      .lambda = 1,
                      .ar = {3, 2},
                      .ma = {3, 1},
                      .n = 100,
                      .kappa = 10,
                      .horizon = 10,
                      .steps = 200,
                      .paths = 4,
                      .seed = 1};
    if (settings.driver == "gts") settings.beta = 5;
    const std::vector<double> path = Simulation(settings).values();
    for (const auto key : {&Settings::alpha, &Settings::p, &Settings::delta, &Settings::lambda}) {
      Settings nearby = settings;
      *(nearby.*key) += 1e-4;
      const double gap = largest_gap(Simulation(nearby).values(), path);
      EXPECT_TRUE(gap > 0 && gap < 1e-2) << driver << " " << gap;
    }
  }
}

TEST(Properties, RaisingNOnlyAddsJumps) {
  for (Settings settings :
       {with_grid(unit_model({3, 2}, {}, 1), 2, 200), unit_model({3, 2}, rough_times(150), 1)}) {
    settings.kappa = 3;
    std::vector<std::pair<double, double>> fewer;
    for (const double n : {5, 100, 1000, 8000}) {
      settings.n = n;
      const auto more = jump_list(settings);
      EXPECT_GT(more.size(), fewer.size());
      EXPECT_TRUE(std::includes(more.begin(), more.end(), fewer.begin(), fewer.end()));
      fewer = more;
    }
  }
}

TEST(Properties, TheJumpsDrawnAreNAUnitOfTimeOnAnyGrid) {
  for (const std::uint64_t steps : {10, 1000, 100'000}) {
    Settings settings = with_grid(unit_model({1}, {}, 1), 95, steps);
    settings.n = 1000;
    settings.kappa = 5;
    EXPECT_NEAR(Simulation(settings).jumps_per_path(), 1e5, 1e-6);
    EXPECT_NEAR(static_cast<double>(jump_list(settings).size()), 1e5, kSigmas * std::sqrt(1e5));
  }
}

// Scheme 2 as the paper writes it, with g(s) = 2 e^(-s) - e^(-2s): no step enters.
TEST(Properties, APathIsTheSumOfKernelTimesJump) {
  for (const std::uint64_t steps : {1, 150}) {
    Settings settings = with_grid(unit_model({3, 2}, {}, 1), 12, steps);
    settings.ma = {3, 1};
    settings.n = 50;
    settings.kappa = 2;
    settings.precision = "double";
    const auto jumps = jump_list(settings);
    const double kept_mean = describe(settings).driver[0].kept_moments[0];
    std::vector<double> expected;
    for (const double t : Simulation(settings).times()) {
      double y = 1.5 * (kUnitMean - kept_mean) +
                 kept_mean * (2 * std::exp(-(t + 2)) - std::exp(-2 * (t + 2)) / 2);
      for (const auto& [time, size] : jumps) {
        y += time <= t ? size * (2 * std::exp(time - t) - std::exp(2 * (time - t))) : 0;
      }
      expected.push_back(y);
    }
    for (const char* backend : {"reference", "cpu"}) {
      settings.backend = backend;
      EXPECT_LT(largest_gap(Simulation(settings).values(), expected), 1e-11) << backend;
    }
  }
}

TEST(Properties, SchemeTwoKeepsASubordinatorIncreasing) {
  const std::vector<double> path = Simulation(with_grid(unit_model({}, {}, 1), 10, 5000)).values();
  EXPECT_EQ(path[0], 0);
  EXPECT_TRUE(std::is_sorted(path.begin(), path.end()));
}

TEST(Properties, ProgressCanStopTheWork) {
  Settings settings = unit_model({1}, {1}, 1'000'000);
  settings.n = 1e6;
  int calls = 0;
  EXPECT_THROW(
      Simulation(settings).for_each_batch([](const Batch&) {}, [&](double) { return ++calls < 3; }),
      Interrupted);
}

}  // namespace
}  // namespace carmats::test
