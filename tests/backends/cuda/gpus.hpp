#pragma once

#include "backends/backend.hpp"

namespace carmats::test {

/// The real GPUs or the emulated ones, by the file that is linked.
const GpuSystem& gpus_under_test();
/// For tests of the law. Emulation under a sanitizer affords fewer.
std::uint64_t affordable_paths();

}  // namespace carmats::test
