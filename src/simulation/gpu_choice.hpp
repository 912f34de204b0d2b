#pragma once

#include <string>
#include <vector>

#include "backends/backend.hpp"
#include "carmats/diagnostic.hpp"
#include "settings/request.hpp"

namespace carmats {

/// Below so many jumps and values, a CPU has finished before a GPU has started.
inline constexpr double kLeastGpuWork = 2e7;

/// The GPUs that may be used. Under backend = cuda, having none is an InputError. Under auto,
/// `reason` says why there are none, and a fault gets a warning.
std::vector<int> usable_gpus(const GpuSystem& gpus, const RunChoices& run, std::string& reason,
                             Diagnostics& diagnostics);

/// Why a GPU must not run this job, or nothing. A few of its paths must agree with the CPU's, and
/// their reduction with the host's. Each set of kernels is tried once on each device.
std::string fault_of_gpu(const GpuSystem& gpus, int device, const Blueprint& blueprint,
                         const Reduction* reduction);

}  // namespace carmats
