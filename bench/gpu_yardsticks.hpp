#pragma once

#include <cstddef>
#include <cstdint>

/// Kernels to measure the CUDA back end against, on GPU 0. Each returns when it is done.
namespace carmats::bench {

void run_philox_kernel(std::uint64_t threads, std::uint32_t blocks_each);
/// One thread a path, with the scalar baseline's formula in single precision.
void run_plain_kernel(std::uint64_t paths, std::uint32_t jumps_each);
/// Writes the bytes `repeats` times.
void run_fill_kernel(std::size_t bytes, int repeats);

}  // namespace carmats::bench
