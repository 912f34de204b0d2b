#include <filesystem>

#include "bench/measure.hpp"
#include "carmats/version.hpp"

int main(int argc, char** argv) {
  std::vector<char*> arguments(argv, argv + argc);
  std::string tabular = "--benchmark_counters_tabular=true";
  arguments.insert(arguments.begin() + 1, tabular.data());
  int count = argc + 1;
  benchmark::Initialize(&count, arguments.data());
  if (benchmark::ReportUnrecognizedArguments(count, arguments.data())) return 2;
  benchmark::AddCustomContext("carmats", std::string(carmats::kVersion));
  carmats::bench::register_cpu_cases(std::filesystem::read_symlink("/proc/self/exe").parent_path() /
                                     "carmats");
  carmats::bench::register_clock_cases();
  carmats::bench::register_gpu_cases();
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
  return 0;
}
