#include <fmt/format.h>

#include <numeric>

#include "backends/reference_jumps.hpp"
#include "bench/gpu_yardsticks.hpp"
#include "bench/measure.hpp"
#include "simulation/job.hpp"

namespace carmats::bench {
namespace {

/// A warp is 32 paths at the same work, and runs as long as its longest lane. On these grids a
/// thread takes one step or, where the steps share a series, one group.
double idle_lane_share(Settings settings, std::uint32_t steps_per_thread) {
  constexpr std::uint64_t kWarp = 32;
  settings.backend = "reference";
  settings.seed = 1;
  const Job job(settings);
  const std::size_t rays = job.model.driver.rays.size();
  std::vector<double> longest((job.schedule.points - 1) / steps_per_thread * rays);
  double busy = 0;
  for (std::uint64_t lane = 0; lane < kWarp; ++lane) {
    // Each series draws one block more than it keeps.
    std::vector<double> counts(longest.size(), 1);
    ReferenceJumps jumps(job.backend->blueprint(), lane);
    for (std::uint32_t step = 1; step < job.schedule.points; ++step) {
      jumps.for_each_in_step(step, [&](const Jump& jump) {
        ++counts[(step - 1) / steps_per_thread * rays + jump.ray];
      });
    }
    for (std::size_t i = 0; i < counts.size(); ++i) {
      longest[i] = std::max(longest[i], counts[i]);
      busy += counts[i];
    }
  }
  return 1 - busy / (kWarp * std::accumulate(longest.begin(), longest.end(), 0.0));
}

void register_idle_lanes(const std::string& driver, double n, double step,
                         std::uint32_t steps_per_thread) {
  Settings settings = paper_model(driver, 1, n, std::uint64_t{16} * steps_per_thread, 1);
  settings.horizon = step * static_cast<double>(*settings.steps);
  const auto run = [=](benchmark::State& state) {
    while (state.KeepRunning()) {
      state.counters["idle_share"] = idle_lane_share(settings, steps_per_thread);
    }
  };
  benchmark::RegisterBenchmark(fmt::format("warp/{}/n:{}/step:{}", driver, n, step).c_str(), run)
      ->Iterations(1)
      ->Unit(benchmark::kMillisecond);
}

#ifdef CARMATS_HAS_CUDA
void register_device_cases() {
  const auto philox = [] { return Work{0x1p34, [] { run_philox_kernel(1 << 22, 1 << 12); }}; };
  // As many points as the bytes would hold.
  const auto bandwidth = [] {
    return Work{0x1p28 / 4 * 100, [] { run_fill_kernel(1 << 28, 100); }};
  };
  const auto on_gpu = [](Settings settings, Count count) {
    settings.backend = "cuda";
    settings.devices = {0};
    return [=] { return simulate(settings, count); };
  };
  compare("gpu/philox kernel", 0, philox, scalar_baseline);
  compare(
      "gpu/one thread a path", 0,
      [] {
        return Work{1e9, [] { run_plain_kernel(10'000, 100'000); }};
      },
      philox);
  for (const std::string driver : {"tss", "cts", "gts"}) {
    for (const double p : {0.5, 1.0, 2.0}) {
      Settings settings = paper_model(driver, p, 1e4, 100, 10'000);
      compare(fmt::format("gpu/jumps/{}/p:{}", driver, p), 0.5, on_gpu(settings, Count::jumps),
              philox);
      settings.precision = "double";
      settings.paths = 1000;
      compare(fmt::format("gpu/jumps/double/{}/p:{}", driver, p), 0, on_gpu(settings, Count::jumps),
              philox);
    }
    compare("gpu/points/" + driver, 0.5,
            on_gpu(paper_model(driver, 1, 100, 10'000, 10'000), Count::points), bandwidth);
  }
  Settings one_path = paper_model("tss", 1, 100, 100'000'000, 1);
  one_path.horizon = 1e6;
  compare("gpu/points/one long path", 0, on_gpu(one_path, Count::points), bandwidth);
}
#endif

}  // namespace

void register_gpu_cases() {
  for (const char* driver : {"tss", "cts"}) {
    register_idle_lanes(driver, 1e4, 0.25, 1);
    register_idle_lanes(driver, 1e4, 0.01, 1);
    register_idle_lanes(driver, 100, 0.01, stream::kGroupSteps);
  }
  std::string reason;
  if (cuda_system().count(reason) == 0) {
    return benchmark::AddCustomContext("gpu", "cases skipped, since " + reason);
  }
#ifdef CARMATS_HAS_CUDA
  register_device_cases();
#endif
}

}  // namespace carmats::bench
