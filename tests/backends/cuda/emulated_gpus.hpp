#pragma once

#include <atomic>

#include "tests/backends/cuda/gpus.hpp"

namespace carmats::test {

/// What the emulated GPUs are like.
struct Emulation {
  std::size_t free_bytes = std::size_t{1} << 22;
  int faulty_device = -1;  ///< Its kernels skip some threads.
  std::atomic<std::uint64_t> widest_launch{0};
};

Emulation& emulation();

}  // namespace carmats::test
