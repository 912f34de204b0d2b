#include "backends/cuda/queue.cuh"
#include "bench/gpu_yardsticks.hpp"
#include "kernels/philox.hpp"

namespace carmats::bench {
namespace {

template <bool kJumps>
struct Yardstick {
  std::uint64_t count;
  std::uint32_t blocks;
  float* results;

  [[nodiscard]] CARMATS_SHARED std::uint64_t threads() const { return count; }

  CARMATS_SHARED void operator()(std::uint64_t thread) const {
    const auto uniform = [](std::uint32_t word) {
      return (static_cast<float>(word) + 0.5F) * 0x1p-32F;
    };
    std::uint32_t folded = 0;
    float sum = 0;
    for (std::uint32_t index = 0; index < blocks; ++index) {
      const Block words = philox({static_cast<std::uint32_t>(thread), index, 0, 0}, count);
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
};

template <bool kJumps>
void run(std::uint64_t threads, std::uint32_t blocks) {
  gpu::CudaQueue queue(0);
  const auto results = queue.allocate(threads * sizeof(float));
  queue.launch(Yardstick<kJumps>{threads, blocks, static_cast<float*>(results.get())});
  queue.wait();
}

}  // namespace

void run_philox_kernel(std::uint64_t threads, std::uint32_t blocks_each) {
  run<false>(threads, blocks_each);
}
void run_plain_kernel(std::uint64_t paths, std::uint32_t jumps_each) {
  run<true>(paths, jumps_each);
}

void run_fill_kernel(std::size_t bytes, int repeats) {
  gpu::CudaQueue queue(0);
  const auto memory = queue.allocate(bytes);
  for (int repeat = 0; repeat < repeats; ++repeat) queue.clear(memory.get(), bytes);
  queue.wait();
}

}  // namespace carmats::bench
