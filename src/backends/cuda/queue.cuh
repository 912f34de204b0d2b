#pragma once

#include <cuda_runtime.h>
#include <dlfcn.h>
#include <thrust/execution_policy.h>
#include <thrust/functional.h>
#include <thrust/transform_reduce.h>

#include <memory>
#include <stdexcept>
#include <string>

#include "kernels/cuda/geometry.hpp"

namespace carmats::gpu {

inline void check(cudaError_t status, const char* action) {
  if (status == cudaSuccess) return;
  static_cast<void>(cudaGetLastError());  // Clears the error, or the next launch would report it.
  throw std::runtime_error(std::string("CUDA could not ") + action + ": " +
                           cudaGetErrorString(status) +
                           ". Run carmats verify, or use backend = cpu.");
}

template <class Kernel>
__global__ void __launch_bounds__(kBlockThreads, 1)
    run_kernel(const __grid_constant__ Kernel kernel) {
  run_thread(kernel, blockIdx.x, threadIdx.x, gridDim.x);
}

struct IsFinite {
  template <class Real>
  __device__ bool operator()(Real value) const {
    return isfinite(value);
  }
};

/// Selects a GPU for this thread, and at its end gives the thread back the context that it had, or
/// none. Going back with cudaSetDevice would make a context on GPU 0, which may not be ours.
class DeviceScope {
 public:
  explicit DeviceScope(int device) {
    if (const auto get = driver_function<int(void**)>("cuCtxGetCurrent")) get(&earlier_);
    status = cudaSetDevice(device);
  }
  DeviceScope(const DeviceScope&) = delete;
  DeviceScope& operator=(const DeviceScope&) = delete;
  ~DeviceScope() {
    if (const auto set = driver_function<int(void*)>("cuCtxSetCurrent")) set(earlier_);
  }

  cudaError_t status;

 private:
  /// Found at run time, so that the program starts on a machine with no driver.
  template <class Function>
  static Function* driver_function(const char* name) {
    static void* const driver = dlopen("libcuda.so.1", RTLD_LAZY);
    return driver == nullptr ? nullptr : reinterpret_cast<Function*>(dlsym(driver, name));
  }

  void* earlier_ = nullptr;
};

/// A stream on one device. It belongs to the thread that made it, whose device it sets until it
/// ends.
class CudaQueue {
 public:
  static constexpr std::uint64_t kWindowStates = std::uint64_t{1} << 25;

  explicit CudaQueue(int device) : device_(device), scope_(device) {
    check(scope_.status, "select the GPU");
    check(cudaStreamCreateWithFlags(&stream_, cudaStreamNonBlocking), "create a stream");
  }
  CudaQueue(const CudaQueue&) = delete;
  CudaQueue& operator=(const CudaQueue&) = delete;

  // Releasing fails only after an error that has been reported, or as the process ends.
  ~CudaQueue() { static_cast<void>(cudaStreamDestroy(stream_)); }

  [[nodiscard]] std::string name() const {
    cudaDeviceProp properties{};
    check(cudaGetDeviceProperties(&properties, device_), "read the GPU's properties");
    return std::string(properties.name) + " (GPU " + std::to_string(device_) + ", architecture " +
           std::to_string(10 * properties.major + properties.minor) + ")";
  }

  [[nodiscard]] std::size_t free_bytes() const {
    std::size_t free = 0;
    std::size_t total = 0;
    check(cudaMemGetInfo(&free, &total), "read the free memory");
    return free;
  }

  std::shared_ptr<void> allocate(std::size_t bytes) {
    void* memory = nullptr;
    check(cudaMalloc(&memory, bytes), "allocate memory");
    return {memory, [device = device_](void* owned) {
              const DeviceScope scope(device);
              static_cast<void>(cudaFree(owned));
            }};
  }

  /// In either direction; returns when it is done.
  void copy(void* to, const void* from, std::size_t bytes) {
    if (bytes > 0) {
      check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDefault, stream_), "copy memory");
    }
    wait();
  }

  void clear(void* memory, std::size_t bytes) {
    if (bytes > 0) check(cudaMemsetAsync(memory, 0, bytes, stream_), "clear memory");
  }

  template <class Kernel>
  void launch(const Kernel& kernel) {
    if (kernel.threads() == 0) return;
    run_kernel<<<grid_blocks(kernel.threads(), 0x7FFFFFFF), kBlockThreads, 0, stream_>>>(kernel);
    check(cudaGetLastError(), "launch a kernel");
  }

  void wait() { check(cudaStreamSynchronize(stream_), "finish its work"); }

  template <class Real>
  bool all_finite(const Real* values, std::size_t count) {
    return thrust::transform_reduce(thrust::cuda::par.on(stream_), values, values + count,
                                    IsFinite{}, true, cuda::std::logical_and<bool>{});
  }

 private:
  int device_;
  DeviceScope scope_;
  cudaStream_t stream_ = nullptr;
};

}  // namespace carmats::gpu
