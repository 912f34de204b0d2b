#include "simulation/gpu_choice.hpp"

#include <fmt/format.h>

#include <unistd.h>
#include <algorithm>
#include <atomic>
#include <cmath>
#include <map>
#include <mutex>
#include <numeric>

#include "simulation/job.hpp"

namespace carmats {
namespace {

/// Empty if the device agrees with the CPU. The batch is tiny, but uses every kernel.
std::string try_device(const GpuSystem& gpus, int device, const char* precision) {
  const Settings probe{.driver = "cts",
                       .alpha = 1.4,
                       .lambda_minus = 2,
                       .ar = {3, 2},
                       .ma = {3, 1},
                       .n = 200,
                       .kappa = 5,
                       .horizon = 8,
                       .steps = 140,
                       .paths = 8,
                       .seed = 1,
                       .backend = "cpu",
                       .precision = precision,
                       .threads = 1};
  const auto job = std::make_shared<Job>(probe, gpus);
  const std::vector<double> expected = Simulation(job).values();
  try {
    job->backend = gpus.make(job->backend->blueprint(), {device});
    const std::vector<double> found = Simulation(job).values();
    const auto close = [](double left, double right) { return std::abs(left - right) < 1e-3; };
    if (std::equal(found.begin(), found.end(), expected.begin(), close)) return "";
    return fmt::format(
        "GPU {} disagrees with the CPU in {} precision (please report the output of carmats "
        "verify)",
        device, precision);
  } catch (const std::exception& error) {
    return fmt::format("GPU {} failed its check: {}", device, error.what());
  }
}

std::string fault_of(const GpuSystem& gpus, int device) {
  static std::mutex mutex;
  static std::map<std::pair<const GpuSystem*, int>, std::string> known;
  const std::lock_guard lock(mutex);
  const auto [entry, is_new] = known.try_emplace({&gpus, device}, "its check did not finish");
  if (is_new) entry->second = try_device(gpus, device, "single");
  if (is_new && entry->second.empty()) entry->second = try_device(gpus, device, "double");
  return entry->second;
}

}  // namespace

std::vector<int> choose_gpus(const GpuSystem& gpus, const RunChoices& run, std::string& reason,
                             Diagnostics& diagnostics) {
  const bool required = run.backend == BackendKind::cuda;
  // CUDA does not survive a fork, and a child would only be told that there is no GPU.
  static std::atomic<pid_t> started_by{0};
  const bool forked = started_by != 0 && started_by != getpid();
  if (forked) {
    reason = "this process was forked after its parent had started CUDA, so it can use no GPU";
    if (required)
      throw InputError("backend", reason,
                       "Start workers with the spawn method, or use backend = cpu");
    diagnostics.warn(Code::no_gpu,
                     reason + "; start workers with the spawn method, or give backend = cpu");
    return {};
  }
  const int count = gpus.count(reason);
  if (count > 0) started_by = getpid();
  if (count == 0) {
    if (!required) return {};
    throw InputError("backend", "cuda was asked for, but " + reason, "Use backend = auto or cpu");
  }
  std::vector<int> devices(run.devices.empty() ? count : 0);
  std::iota(devices.begin(), devices.end(), 0);
  for (const std::uint64_t device : run.devices) {
    if (device >= static_cast<std::uint64_t>(count) ||
        std::count(devices.begin(), devices.end(), device) > 0) {
      throw InputError("devices", fmt::format("GPU {} does not exist, or is given twice", device),
                       fmt::format("Give distinct numbers from 0 to {}", count - 1));
    }
    devices.push_back(static_cast<int>(device));
  }
  if (required) return devices;
  std::erase_if(devices, [&](int device) {
    const std::string fault = fault_of(gpus, device);
    if (!fault.empty()) reason += (reason.empty() ? "" : "; ") + fault;
    return !fault.empty();
  });
  return devices;
}

}  // namespace carmats
