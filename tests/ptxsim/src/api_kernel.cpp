// Registering, describing and launching kernels.
#include "api.hpp"
#include "launch.hpp"
#include "registry.hpp"

using namespace ptxsim;

namespace {

struct Configuration {
  dim3 grid;
  dim3 block;
  size_t shared;
  cudaStream_t stream;
};

thread_local std::vector<Configuration> configurations;

Image* image_of(void** handle) { return reinterpret_cast<Image*>(handle); }

}  // namespace

cudaError_t cudaLaunchKernel(const void* stub, dim3 grid, dim3 block, void** arguments,
                             size_t shared, cudaStream_t handle) {
  const Turn turn;
  const Kernel::OnDevice& kernel = kernel_of(stub).on(current_device);
  Stream& stream = stream_of(handle);
  if (stream.device != current_device) {
    fail("a stream of device ", stream.device, " used while device ", current_device,
         " is current\n  for ", kernel.program.name);
  }
  begin_work(stream);
  count_peak("widest_launch", u64{grid.x} * grid.y * grid.z * block.x * block.y * block.z);
  count_peak("shared_bytes_of_a_warp", shared * kLanes / std::max<u64>(kLanes, block.x));
  const Geometry geometry{
      {grid.x, grid.y, grid.z}, {block.x, block.y, block.z}, shared, kernel.most_dynamic_shared};
  for (const Footprint& footprint : launch(kernel.program, current_device, geometry, arguments)) {
    note_use(stream, footprint, kernel.program.name);
  }
  return cudaSuccess;
}

cudaError_t cudaLaunchKernelExC(const cudaLaunchConfig_t* given, const void* stub,
                                void** arguments) {
  if (given->numAttrs != 0) fail("unsupported launch attributes");
  return cudaLaunchKernel(stub, given->gridDim, given->blockDim, arguments, given->dynamicSmemBytes,
                          given->stream);
}

cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* attributes, const void* stub) {
  const Turn turn;
  const Kernel::OnDevice& kernel = kernel_of(stub).on(current_device);
  *attributes = {};
  attributes->ptxVersion = kernel_of(stub).architecture();
  attributes->binaryVersion = 80;
  attributes->numRegs = 32;
  attributes->maxThreadsPerBlock = static_cast<int>(kernel.program.most_threads);
  attributes->sharedSizeBytes = kernel.program.shared.bytes;
  attributes->localSizeBytes = kernel.program.local.bytes;
  attributes->maxDynamicSharedSizeBytes = static_cast<int>(kernel.most_dynamic_shared);
  return cudaSuccess;
}

cudaError_t cudaFuncSetAttribute(const void* stub, cudaFuncAttribute which, int value) {
  const Turn turn;
  if (which != cudaFuncAttributeMaxDynamicSharedMemorySize) return cudaSuccess;
  Kernel::OnDevice& kernel = kernel_of(stub).on(current_device);
  if (value < 0 || kernel.program.shared.bytes + value > kMostShared) {
    return refuse(cudaErrorInvalidValue);
  }
  kernel.most_dynamic_shared = value;
  return cudaSuccess;
}

cudaError_t cudaFuncSetCacheConfig(const void*, cudaFuncCache) { return cudaSuccess; }

/// As if registers never limited it, since PTX does not say how many a kernel takes.
cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int* blocks, const void* stub,
                                                                   int threads, size_t dynamic,
                                                                   unsigned) {
  const Turn turn;
  if (threads <= 0) return refuse(cudaErrorInvalidValue);
  const std::size_t shared = kernel_of(stub).on(current_device).program.shared.bytes + dynamic;
  *blocks = std::min({32, 64 / ((threads + kLanes - 1) / kLanes),
                      static_cast<int>((kMostShared + 1024) / (shared + 1024))});
  return cudaSuccess;
}

cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessor(int* blocks, const void* stub,
                                                          int threads, size_t dynamic) {
  return cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(blocks, stub, threads, dynamic, 0);
}

// What the code that nvcc generates calls, by these names.
// NOLINTBEGIN(bugprone-reserved-identifier)
extern "C" {

void** __cudaRegisterFatBinary(void* fat_binary) {
  return reinterpret_cast<void**>(register_image(fat_binary));
}

void __cudaRegisterFatBinaryEnd(void**) {}
void __cudaUnregisterFatBinary(void**) {}

void __cudaRegisterFunction(void** image, const char* stub, char*, const char* name, int, uint3*,
                            uint3*, dim3*, dim3*, int*) {
  const Turn turn;
  register_kernel(image_of(image), stub, name);
}

void __cudaRegisterVar(void** image, char* shadow, char*, const char* name, int, size_t, int, int) {
  const Turn turn;
  register_variable(image_of(image), shadow, name);
}

unsigned __cudaPushCallConfiguration(dim3 grid, dim3 block, size_t shared, cudaStream_t stream) {
  configurations.push_back({grid, block, shared, stream});
  return 0;
}

cudaError_t __cudaPopCallConfiguration(dim3* grid, dim3* block, size_t* shared, void* stream) {
  const Configuration last = configurations.back();
  configurations.pop_back();
  *grid = last.grid;
  *block = last.block;
  *shared = last.shared;
  *static_cast<cudaStream_t*>(stream) = last.stream;
  return cudaSuccess;
}

cudaError_t __cudaGetKernel(cudaKernel_t* kernel, const void* stub) {
  *kernel = static_cast<cudaKernel_t>(const_cast<void*>(stub));
  return cudaSuccess;
}

cudaError_t __cudaLaunchKernel(cudaKernel_t kernel, dim3 grid, dim3 block, void** arguments,
                               size_t shared, cudaStream_t stream) {
  return cudaLaunchKernel(kernel, grid, block, arguments, shared, stream);
}

}  // extern "C"
// NOLINTEND(bugprone-reserved-identifier)
