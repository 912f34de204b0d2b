#include "tests/backends/cuda/emulated_gpus.hpp"

#include <cstring>
#include <numeric>
#include <random>

#include "backends/cuda/gpu_backend.hpp"
#include "kernels/cuda/geometry.hpp"

namespace carmats::test {
namespace {

/// CudaQueue on the CPU. Threads run in a new order at every launch, and fresh memory is NaN, so
/// a kernel that relies on another thread or on unwritten memory gives itself away.
class HostQueue {
 public:
  /// Small, so that short paths have several windows.
  static constexpr std::uint64_t kWindowStates = 10'000;

  explicit HostQueue(int device) : device_(device), random_(std::random_device()()) {}

  [[nodiscard]] std::string name() const { return "emulated GPU " + std::to_string(device_); }
  static std::size_t free_bytes() { return emulation().free_bytes; }
  static void wait() {}

  static std::shared_ptr<void> allocate(std::size_t bytes) {
    if (bytes > free_bytes()) throw std::runtime_error("out of emulated memory");
    const auto memory = std::make_shared<std::vector<unsigned char>>(bytes, 0xFF);
    return {memory, memory->data()};
  }

  static void copy(void* to, const void* from, std::size_t bytes) {
    if (bytes > 0) std::memcpy(to, from, bytes);
  }

  static void clear(void* memory, std::size_t bytes) {
    if (bytes > 0) std::memset(memory, 0, bytes);
  }

  template <class Kernel>
  void launch(const Kernel& kernel) {
    emulation().widest_launch = std::max(emulation().widest_launch.load(), kernel.threads());
    const unsigned blocks = gpu::grid_blocks(kernel.threads(), 3);
    std::vector<unsigned> order(std::size_t{blocks} * gpu::kBlockThreads);
    std::iota(order.begin(), order.end(), 0);
    std::shuffle(order.begin(), order.end(), random_);
    for (const unsigned index : order) {
      if (device_ == emulation().faulty_device && index == 5) continue;
      gpu::run_thread(kernel, index / gpu::kBlockThreads, index % gpu::kBlockThreads, blocks);
    }
  }

  template <class Real>
  static bool all_finite(const Real* values, std::size_t count) {
    return std::all_of(values, values + count, [](Real value) { return std::isfinite(value); });
  }

 private:
  int device_;
  std::minstd_rand random_;
};

class EmulatedGpus final : public GpuSystem {
 public:
  int count(std::string& /*reason*/) const override { return 3; }

  [[nodiscard]] std::unique_ptr<Backend> make(const Blueprint& blueprint,
                                              const std::vector<int>& devices) const override {
    return gpu::make_gpu_backend<HostQueue>(blueprint, devices);
  }
};

}  // namespace

Emulation& emulation() {
  static Emulation state;
  return state;
}

const GpuSystem& gpus_under_test() {
  static const EmulatedGpus gpus;
  return gpus;
}

std::uint64_t affordable_paths() { return 600; }

}  // namespace carmats::test
