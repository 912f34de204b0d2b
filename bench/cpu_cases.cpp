#include <fcntl.h>
#include <fmt/format.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <filesystem>

#include "bench/measure.hpp"
#include "kernels/simd/tile.hpp"

namespace carmats::bench {
namespace {

/// Targets are set for 512-bit vectors, and shrink with narrower ones.
double width_factor() { return tile_kernels<float>().lanes / 16.0; }

void against_baseline(const std::string& name, double target, const Settings& settings,
                      Count count) {
  compare(
      name, target * width_factor(), [=] { return simulate(settings, count); }, scalar_baseline);
}

/// Runs the program on the fine grid, and returns its peak memory in MB.
double run_program(const std::string& program, std::uint64_t paths, const std::string& output) {
  std::vector<std::string> words{program,
                                 "simulate",
                                 "--driver=tss",
                                 "--alpha=0.8",
                                 "--ar=3,2",
                                 "--ma=3,1",
                                 "--n=100",
                                 "--horizon=100",
                                 "--steps=10000",
                                 "--threads=1",
                                 "--backend=cpu",
                                 "--tolerance=0.1",
                                 fmt::format("--paths={}", paths),
                                 "--output=" + output};
  std::vector<char*> arguments(words.size() + 1);
  std::transform(words.begin(), words.end(), arguments.begin(),
                 [](std::string& word) { return word.data(); });
  pid_t child = 0;
  int status = -1;
  rusage usage{};
  posix_spawn_file_actions_t quiet{};
  posix_spawn_file_actions_init(&quiet);
  posix_spawn_file_actions_addopen(&quiet, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
  if (posix_spawn(&child, program.c_str(), &quiet, nullptr, arguments.data(), environ) == 0) {
    wait4(child, &status, 0, &usage);
  }
  posix_spawn_file_actions_destroy(&quiet);
  std::filesystem::remove(output);
  std::filesystem::remove(output + ".json");
  if (status != 0) throw std::runtime_error("could not run " + program);
  return static_cast<double>(usage.ru_maxrss) / 1024;
}

std::string scratch_file() {
  return std::filesystem::temp_directory_path() / fmt::format("carmats-bench-{}.npy", getpid());
}

// It comes first: a child's peak includes this process's size when it is started.
void register_memory(const std::string& program) {
  for (const std::uint64_t paths : {1000, 10'000, 100'000}) {
    const auto run = [=](benchmark::State& state) {
      while (state.KeepRunning()) {
        std::filesystem::create_symlink("/dev/null", scratch_file());
        state.counters["peak_MB"] = run_program(program, paths, scratch_file());
      }
    };
    benchmark::RegisterBenchmark(fmt::format("memory/paths:{}", paths).c_str(), run)
        ->Iterations(1)
        ->Unit(benchmark::kMillisecond);
  }
}

Work philox_ceiling() {
  constexpr std::uint32_t kBlocks = 1'000'000;
  const TileKernels<float> kernels = tile_kernels<float>();
  return {static_cast<double>(kBlocks) * kernels.lanes, [kernels] {
            std::vector<Block> folded(kernels.lanes);
            kernels.fold_philox(1, kBlocks, folded.data());
          }};
}

void register_jump_cases() {
  for (const std::string driver : {"tss", "cts", "gts"}) {
    for (const double p : {0.5, 1.0, 2.0}) {
      Settings settings = paper_model(driver, p, 1e4, 100, 16);
      against_baseline(fmt::format("jumps/{}/p:{}", driver, p), driver == "gts" ? 25 : 40, settings,
                       Count::jumps);
      settings.precision = "double";
      against_baseline(fmt::format("jumps/double/{}/p:{}", driver, p), 12, settings, Count::jumps);
    }
    against_baseline("jumps/step:0.01/" + driver, 0, paper_model(driver, 1, 1e4, 10'000, 16),
                     Count::jumps);
  }
  Settings settings = paper_model("tss", 1, 1e4, 100, 16);
  for (const char* series : {"rejection", "inverse"}) {
    settings.series = series;
    against_baseline(fmt::format("jumps/series:{}", series), 0, settings, Count::jumps);
  }
  // Roots -1, -1 ± 2i and -0.5 ± i.
  settings = paper_model("tss", 1, 1e4, 100, 16);
  settings.ar = {4, 11.25, 15.75, 13.75, 6.25};
  settings.ma = {2, 3, 1, 1};
  against_baseline("jumps/carma(5,3)", 25, settings, Count::jumps);
  settings.precision = "double";
  against_baseline("jumps/double/carma(5,3)", 12, settings, Count::jumps);

  const Settings vector_model{
      .alpha = 0.8,
      .rays = {{.direction = {1, 0}, .point = 1}, {.direction = {1, 1}, .point = 2}},
      .ar_matrices = {{{2, 0.5}, {0, 1}}},
      .n = 1e4,
      .horizon = 100,
      .steps = 100,
      .paths = 16};
  against_baseline("jumps/two dimensions", 0, vector_model, Count::jumps);
}

/// The ratio is that of the rates, so 1 means that time is linear.
void register_scaling_cases() {
  Settings small = paper_model("tss", 1, 1e4, 2, 16);
  small.horizon = 2;
  small.kappa = 0;
  Settings paths = small;
  Settings horizon = small;
  Settings level = small;
  paths.paths = 1600;
  horizon.horizon = 200;
  horizon.steps = 200;
  level.n = 1e6;
  for (const auto& entry : {std::pair{"paths", paths}, {"horizon", horizon}, {"n", level}}) {
    compare(
        fmt::format("scaling/100 times {}", entry.first), 0,
        [=] { return simulate(entry.second, Count::jumps); },
        [=] { return simulate(small, Count::jumps); });
  }
  Settings one_path = paper_model("tss", 1, 100, 5'000'000, 1);
  one_path.horizon = 5e4;
  for (const auto& entry : {std::pair{"many paths", paper_model("tss", 1, 1000, 100, 512)},
                            {"one long path", one_path}}) {
    Settings two = entry.second;
    two.threads = 2;
    compare(
        fmt::format("two threads/{}", entry.first), 1.8,
        [=] { return simulate(two, Count::jumps); },
        [=] { return simulate(entry.second, Count::jumps); });
  }
}

}  // namespace

void register_cpu_cases(const std::string& program) {
  benchmark::AddCustomContext("vectors", fmt::format("{}, targets scaled by {}",
                                                     tile_kernels<float>().target, width_factor()));
  register_memory(program);
  compare("scalar baseline", 0, scalar_baseline, scalar_baseline);
  compare("philox ceiling", 0, philox_ceiling, scalar_baseline);
  register_jump_cases();
  against_baseline("points/memory", 10, paper_model("tss", 1, 100, 10'000, 256), Count::points);
  against_baseline("points/gaussian", 5, paper_model("cts", 1, 100, 10'000, 256), Count::points);
  compare(
      "points/npy process", 6 * width_factor(),
      [=] {
        return Work{2000.0 * 10'001, [=] { run_program(program, 2000, scratch_file()); }};
      },
      scalar_baseline);
  for (const auto& entry : {std::pair{"tss", 0.5}, {"cts", 1.4}}) {
    against_baseline(fmt::format("variates/{}", entry.first), 1.0 / 3,
                     {.driver = entry.first,
                      .alpha = entry.second,
                      .times = {1},
                      .paths = 200'000,
                      .scheme = "series"},
                     Count::points);
  }
  register_table_cases(philox_ceiling);
  register_set_up_cases(philox_ceiling);
  register_scaling_cases();
}

}  // namespace carmats::bench
