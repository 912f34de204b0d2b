#include "backends/cuda/device.hpp"
#include "bench/gpu_yardsticks.hpp"
#include "kernels/philox.hpp"

namespace carmats::bench {
namespace {

constexpr unsigned kBlockThreads = 128;

template <bool kJumps>
__global__ void yardstick(PhiloxKeys keys, std::uint32_t blocks, float* results) {
  const auto uniform = [](std::uint32_t word) {
    return (static_cast<float>(word) + 0.5F) * 0x1p-32F;
  };
  const std::uint32_t thread = blockIdx.x * kBlockThreads + threadIdx.x;
  std::uint32_t folded = 0;
  float sum = 0;
  for (std::uint32_t index = 0; index < blocks; ++index) {
    const Block words = philox({thread, index, 0, 0}, keys);
    if constexpr (kJumps) {
      const float size = fminf(powf(8000 * uniform(words.x), -1.25F),
                               -logf(uniform(words.z)) * powf(uniform(words.w), 1.25F));
      sum += size * (2 * expf(-uniform(words.y)) - expf(-2 * uniform(words.y)));
    } else {
      folded ^= words.x ^ words.y ^ words.z ^ words.w;
    }
  }
  results[thread] = sum + static_cast<float>(folded);
}

template <class Queue>
void with_memory(std::size_t bytes, const Queue& queue) {
  void* memory = nullptr;
  gpu::check(cudaMalloc(&memory, bytes), "allocate memory");
  queue(static_cast<float*>(memory));
  gpu::check(cudaGetLastError(), "launch a kernel");
  gpu::check(cudaDeviceSynchronize(), "finish its work");
  gpu::check(cudaFree(memory), "free memory");
}

template <bool kJumps>
void run(std::uint64_t threads, std::uint32_t blocks) {
  const auto grid = static_cast<unsigned>((threads + kBlockThreads - 1) / kBlockThreads);
  with_memory(sizeof(float) * grid * kBlockThreads, [&](float* results) {
    yardstick<kJumps><<<grid, kBlockThreads>>>(threads, blocks, results);
  });
}

}  // namespace

void run_philox_kernel(std::uint64_t threads, std::uint32_t blocks_each) {
  run<false>(threads, blocks_each);
}
void run_plain_kernel(std::uint64_t paths, std::uint32_t jumps_each) {
  run<true>(paths, jumps_each);
}

void run_fill_kernel(std::size_t bytes, int repeats) {
  with_memory(bytes, [&](float* memory) {
    for (int repeat = 0; repeat < repeats; ++repeat) {
      gpu::check(cudaMemsetAsync(memory, 0, bytes), "clear memory");
    }
  });
}

}  // namespace carmats::bench
