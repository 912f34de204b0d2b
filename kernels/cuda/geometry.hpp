#pragma once

#include <algorithm>
#include <cstdint>

#include "kernels/portable.hpp"

namespace carmats::gpu {

inline constexpr unsigned kBlockThreads = 128;

inline unsigned grid_blocks(std::uint64_t threads, std::uint64_t most_blocks) {
  return static_cast<unsigned>(
      std::min((threads + kBlockThreads - 1) / kBlockThreads, most_blocks));
}

/// The work of one hardware thread. It loops only if the grid is smaller than the kernel.
template <class Kernel>
CARMATS_SHARED void run_thread(const Kernel& kernel, unsigned block, unsigned thread,
                               unsigned blocks) {
  const std::uint64_t stride = std::uint64_t{blocks} * kBlockThreads;
  for (std::uint64_t i = std::uint64_t{block} * kBlockThreads + thread; i < kernel.threads();
       i += stride) {
    kernel(i);
  }
}

}  // namespace carmats::gpu
