#include "backends/cuda/gpu_backend.hpp"
#include "backends/cuda/queue.cuh"

namespace carmats {
namespace {

class CudaSystem final : public GpuSystem {
 public:
  int count(std::string& reason) const override {
    int devices = 0;
    const cudaError_t status = cudaGetDeviceCount(&devices);
    if (status == cudaSuccess && devices > 0) return devices;
    static_cast<void>(cudaGetLastError());
    reason =
        status == cudaErrorInsufficientDriver
            ? "no GPU was found: there is no NVIDIA driver, or it is too old for this build's CUDA"
            : std::string("no GPU was found: ") + cudaGetErrorString(status);
    return 0;
  }

  [[nodiscard]] std::unique_ptr<Backend> make(const Blueprint& blueprint,
                                              const std::vector<int>& devices) const override {
    return gpu::make_gpu_backend<gpu::CudaQueue>(blueprint, devices);
  }
};

}  // namespace

const GpuSystem& cuda_system() {
  static const CudaSystem system;
  return system;
}

}  // namespace carmats
