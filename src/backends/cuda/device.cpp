#include "backends/cuda/device.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <map>

#include <algorithm>
#include <bit>
#include "backends/backend.hpp"

namespace carmats::gpu {
namespace {

/// Found at run time, so that the program starts on a machine with no driver.
template <class Function>
Function* driver_function(const char* name) {
  static void* const driver = dlopen("libcuda.so.1", RTLD_LAZY);
  return driver == nullptr ? nullptr : reinterpret_cast<Function*>(dlsym(driver, name));
}

struct Registry {
  std::recursive_mutex mutex;
  std::map<int, Device> devices;
  std::weak_ptr<void> held;
};

/// It is never destroyed, since CUDA may have shut down by then.
Registry& registry() {
  static auto* const all = new Registry;
  return *all;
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
  const std::shared_ptr<void> held = hold();
  const std::lock_guard lock(registry().mutex);
  return {held, &registry().devices.try_emplace(number, number).first->second};
}

std::shared_ptr<void> Device::hold() {
  // Enough for the small calls of a session, which then allocate nothing.
  constexpr std::size_t kKeptBytes = 32 << 20;
  const std::lock_guard lock(registry().mutex);
  std::shared_ptr<void> held = registry().held.lock();
  if (held) return held;
  held = std::shared_ptr<void>(&registry(), [](void* /*registry*/) {
    const std::lock_guard trimming(registry().mutex);
    for (auto& [number, device] : registry().devices) device.trim(kKeptBytes);
  });
  registry().held = held;
  return held;
}

double Device::pace(bool double_precision) const {
  const auto attribute = [&](cudaDeviceAttr which) {
    int value = 0;
    check(cudaDeviceGetAttribute(&value, which, number_), "read the GPU's properties");
    return value;
  };
  const double slowness =
      double_precision ? 2.0 * std::max(1, attribute(cudaDevAttrSingleToDoublePrecisionPerfRatio))
                       : 1;
  return (attribute(cudaDevAttrKernelExecTimeout) != 0 ? 0.1 : 1) / slowness;
}

std::shared_ptr<Buffer> Device::borrow_buffer(std::size_t bytes) {
  // Rounded up, so that the plans of a sweep's other cells fit too.
  const std::size_t roomy = bytes < (1 << 24) ? std::bit_ceil(bytes + bytes / 2) : bytes;
  std::unique_lock lock(mutex_);
  std::ranges::sort(idle_buffers_, {}, &Buffer::bytes);
  const auto fitting = std::ranges::lower_bound(idle_buffers_, bytes, {}, &Buffer::bytes);
  std::unique_ptr<Buffer> buffer;
  if (fitting != idle_buffers_.end()) {
    buffer = std::move(*fitting);
    idle_buffers_.erase(fitting);
  }
  lock.unlock();
  if (!buffer) (buffer = std::make_unique<Buffer>(number_, Memory::device))->reserve(roomy);
  return {buffer.release(), [this](Buffer* returned) {
            const std::lock_guard returning(mutex_);
            idle_buffers_.emplace_back(returned);
          }};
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

void Device::trim(std::size_t kept_bytes) {
  const std::lock_guard lock(mutex_);
  const auto fits = [&](const Buffer& buffer) {
    if (buffer.bytes() > kept_bytes) return false;
    kept_bytes -= buffer.bytes();
    return true;
  };
  std::erase_if(idle_buffers_,
                [&](const std::unique_ptr<Buffer>& buffer) { return !fits(*buffer); });
  for (const std::unique_ptr<Slot>& slot : idle_) {
    for (Buffer* buffer : {&slot->on_device, &slot->on_host}) {
      if (!fits(*buffer)) buffer->release();
    }
  }
}

}  // namespace carmats::gpu
