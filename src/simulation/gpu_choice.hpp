#pragma once

#include <string>
#include <vector>

#include "backends/backend.hpp"
#include "settings/request.hpp"

namespace carmats {

/// The GPUs to run on. Under backend = cuda, having none is an InputError. Under auto, a GPU must
/// first agree with the CPU on a tiny batch, and `reason` says why any is left out.
std::vector<int> choose_gpus(const GpuSystem& gpus, const RunChoices& run, std::string& reason,
                             Diagnostics& diagnostics);

}  // namespace carmats
