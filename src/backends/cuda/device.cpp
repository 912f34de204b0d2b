#include "backends/cuda/device.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <map>

#include "backends/backend.hpp"

namespace carmats::gpu {
namespace {

/// Found at run time, so that the program starts on a machine with no driver.
template <class Function>
Function* driver_function(const char* name) {
  static void* const driver = dlopen("libcuda.so.1", RTLD_LAZY);
  return driver == nullptr ? nullptr : reinterpret_cast<Function*>(dlsym(driver, name));
}

}  // namespace

void check(cudaError_t status, const char* action) {
  if (status == cudaSuccess) return;
  static_cast<void>(cudaGetLastError());  // Clears the error, or the next launch would report it.
  if (status == cudaErrorMemoryAllocation) {
    throw GpuMemoryError(fmt::format("there is too little GPU memory to {}", action));
  }
  throw std::runtime_error(
      fmt::format("CUDA could not {}: {}. Run carmats verify, or use backend = cpu.", action,
                  cudaGetErrorString(status)));
}

DeviceScope::DeviceScope(int device) {
  if (const auto get = driver_function<int(void**)>("cuCtxGetCurrent")) get(&earlier_);
  status = cudaSetDevice(device);
}

DeviceScope::~DeviceScope() {
  if (const auto set = driver_function<int(void*)>("cuCtxSetCurrent")) set(earlier_);
}

// Releasing fails only after an error that has been reported, or as the process ends.
std::shared_ptr<void> allocate(int device, std::size_t bytes, Memory kind) {
  const DeviceScope scope(device);
  check(scope.status, "select the GPU");
  const bool pinned = kind == Memory::pinned;
  void* memory = nullptr;
  check(pinned ? cudaMallocHost(&memory, bytes) : cudaMalloc(&memory, bytes),
        fmt::format("{} {:.3g} MiB {} GPU {}", pinned ? "pin" : "hold",
                    static_cast<double>(bytes) * 0x1p-20, pinned ? "on the host for" : "on", device)
            .c_str());
  return {memory, [=](void* owned) {
            const DeviceScope owner(device);
            static_cast<void>(pinned ? cudaFreeHost(owned) : cudaFree(owned));
          }};
}

void Buffer::reserve(std::size_t bytes) {
  if (bytes <= bytes_) return;
  release();
  memory_ = allocate(device_, bytes, kind_);
  bytes_ = bytes;
}

Slot::Slot(int device)
    : device(device), on_device(device, Memory::device), on_host(device, Memory::pinned) {
  const DeviceScope scope(device);
  check(scope.status, "select the GPU");
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "create a stream");
}

Slot::~Slot() {
  const DeviceScope scope(device);
  static_cast<void>(cudaStreamDestroy(stream));
}

std::shared_ptr<Device> Device::get(int number) {
  static std::mutex mutex;
  static std::map<int, std::weak_ptr<Device>> known;
  const std::lock_guard lock(mutex);
  std::shared_ptr<Device> device = known[number].lock();
  if (!device) known[number] = device = std::make_shared<Device>(number);
  return device;
}

std::string Device::name() const {
  cudaDeviceProp properties{};
  check(cudaGetDeviceProperties(&properties, number_), "read the GPU's properties");
  return fmt::format("{} (GPU {}, architecture {})", properties.name, number_,
                     10 * properties.major + properties.minor);
}

std::shared_ptr<Slot> Device::borrow() {
  const std::lock_guard lock(mutex_);
  if (idle_.empty()) idle_.push_back(std::make_unique<Slot>(number_));
  Slot* slot = idle_.back().release();
  idle_.pop_back();
  return {slot, [this](Slot* returned) {
            const DeviceScope scope(number_);
            static_cast<void>(cudaStreamSynchronize(returned->stream));
            const std::lock_guard returning(mutex_);
            idle_.emplace_back(returned);
          }};
}

void Device::trim() {
  const std::lock_guard lock(mutex_);
  for (const std::unique_ptr<Slot>& slot : idle_) {
    slot->on_device.release();
    slot->on_host.release();
  }
}

}  // namespace carmats::gpu
