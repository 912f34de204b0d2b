// Allocating, copying and filling.
#include "api.hpp"
#include "registry.hpp"

using namespace ptxsim;

namespace {

/// One end of a copy or a fill.
struct End {
  End(const void* pointer, std::size_t bytes) : address(address_of(pointer)), bytes(bytes) {
    Allocation* allocation = allocation_at(address);
    on_device = is_device_address(address);
    if (allocation != nullptr ? !allocation->holds(address, bytes) : on_device) {
      fail("copy or fill of ", bytes, " bytes: ",
           on_device ? describe_address(address, kHost) : "out of bounds of pinned memory");
    }
    pageable = allocation == nullptr;
    place = pageable ? Place{pointer_to(address)} : allocation->at(address);
  }

  void use(const Stream& stream, Access access, const char* work) const {
    if (!pageable) note_use(stream, {address, address + bytes, access}, work);
  }

  u64 address;
  std::size_t bytes;
  bool on_device;
  bool pageable;
  Place place;
};

void check_direction(const End& to, const End& from, cudaMemcpyKind kind) {
  if (kind == cudaMemcpyDefault) return;
  const bool from_device = kind == cudaMemcpyDeviceToHost || kind == cudaMemcpyDeviceToDevice;
  const bool to_device = kind == cudaMemcpyHostToDevice || kind == cudaMemcpyDeviceToDevice;
  if (from_device != from.on_device || to_device != to.on_device) {
    fail("a copy whose direction does not fit its pointers");
  }
}

void check_defined(const End& from) {
  for (std::size_t at = 0; options().checks_uninitialised && at < from.bytes; at += 4) {
    if ((from.place + at).is_defined(std::min<std::size_t>(4, from.bytes - at))) continue;
    fail("copy to the host of uninitialised memory, at offset ", at, " of ", from.bytes, " bytes");
  }
}

/// Copies one row. Returns whether the host has to wait for it.
bool copy(const End& to, const End& from, cudaMemcpyKind kind, const Stream& stream) {
  check_direction(to, from, kind);
  from.use(stream, Access::read, "a copy");
  to.use(stream, Access::write, "a copy");
  if (!from.on_device && !from.pageable) deliver_all();
  if (from.on_device && to.on_device) {
    count("bytes_within_devices", to.bytes);
    std::memmove(to.place.data, from.place.data, to.bytes);
    std::memmove(to.place.written, from.place.written, to.bytes);
    return false;
  }
  count(std::string(to.on_device ? "bytes_to_device" : "bytes_to_host") +
            (to.pageable || from.pageable ? "_pageable" : "_pinned"),
        to.bytes);
  check_defined(from);
  if (to.on_device || to.pageable) {
    to.place.write(from.place.data, to.bytes);
  } else {
    deliver_later(stream, to.place.data, from.place.data, to.bytes);
  }
  return to.pageable;
}

char* symbol_at(const void* symbol, std::size_t offset) {
  const Turn turn;
  return pointer_to<char>(variable_address(symbol, current_device)) + offset;
}

cudaError_t allocate_on(int device, void** pointer, std::size_t bytes, const char* counter) {
  count(counter);
  *pointer = bytes > 0 ? pointer_to<void>(allocate(device, bytes)) : nullptr;
  return *pointer != nullptr || bytes == 0 ? cudaSuccess : refuse(cudaErrorMemoryAllocation);
}

}  // namespace

cudaError_t cudaMalloc(void** pointer, size_t bytes) {
  const Turn turn;
  count("uses_of_device_" + std::to_string(current_device));
  return allocate_on(current_device, pointer, bytes, "mallocs");
}

cudaError_t cudaMallocAsync(void** pointer, size_t bytes, cudaStream_t stream) {
  const Turn turn;
  return allocate_on(stream_of(stream).device, pointer, bytes, "async_mallocs");
}

cudaError_t cudaFree(void* pointer) {
  const Turn turn;
  if (pointer == nullptr) return cudaSuccess;
  count("frees");
  if (const Allocation* freed = allocation_at(address_of(pointer))) {
    host_waits_for_device(freed->device);
  }
  release(address_of(pointer), false);
  return cudaSuccess;
}

cudaError_t cudaFreeAsync(void* pointer, cudaStream_t handle) {
  const Turn turn;
  if (pointer == nullptr) return cudaSuccess;
  count("async_frees");
  Stream& stream = stream_of(handle);
  begin_work(stream);
  if (const Allocation* freed = allocation_at(address_of(pointer))) {
    End(pointer, freed->size).use(stream, Access::write, "cudaFreeAsync");
  }
  release(address_of(pointer), false);
  return cudaSuccess;
}

cudaError_t cudaHostRegister(void* pointer, size_t bytes, unsigned) {
  const Turn turn;
  count("pinnings");
  count("bytes_pinned", bytes);
  pin(address_of(pointer), bytes);
  return cudaSuccess;
}

cudaError_t cudaHostUnregister(void* pointer) {
  const Turn turn;
  for (int device = 0; device < options().devices; ++device) host_waits_for_device(device);
  release(address_of(pointer), true);
  return cudaSuccess;
}

cudaError_t cudaHostAlloc(void** pointer, size_t bytes, unsigned flags) {
  *pointer = std::aligned_alloc(256, (bytes + 256) & -256);
  if (*pointer == nullptr) return refuse(cudaErrorMemoryAllocation);
  std::memset(*pointer, kGarbage, bytes);
  return cudaHostRegister(*pointer, bytes, flags);
}

cudaError_t cudaMallocHost(void** pointer, size_t bytes) {
  return cudaHostAlloc(pointer, bytes, 0);
}

cudaError_t cudaFreeHost(void* pointer) {
  if (pointer != nullptr) cudaHostUnregister(pointer);
  std::free(pointer);
  return cudaSuccess;
}

cudaError_t cudaHostGetDevicePointer(void** on_device, void* pointer, unsigned) {
  *on_device = pointer;
  return cudaSuccess;
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* pointer) {
  const Turn turn;
  *attributes = {};
  const Allocation* allocation = allocation_at(address_of(pointer));
  if (allocation == nullptr) return cudaSuccess;
  const bool pinned = allocation->device == kHost;
  attributes->type = pinned ? cudaMemoryTypeHost : cudaMemoryTypeDevice;
  attributes->device = pinned ? current_device : allocation->device;
  attributes->devicePointer = const_cast<void*>(pointer);
  attributes->hostPointer = pinned ? attributes->devicePointer : nullptr;
  return cudaSuccess;
}

cudaError_t cudaMemGetInfo(size_t* free, size_t* total) {
  const Turn turn;
  count("memory_queries");
  *free = free_bytes(current_device);
  *total = options().memory_bytes;
  return cudaSuccess;
}

cudaError_t cudaMemcpy2DAsync(void* to, size_t to_pitch, const void* from, size_t from_pitch,
                              size_t width, size_t rows, cudaMemcpyKind kind, cudaStream_t handle) {
  const Turn turn;
  if (width > to_pitch || width > from_pitch) fail("a copy whose rows are wider than their pitch");
  count("copies");
  Stream& stream = stream_of(handle);
  begin_work(stream);
  for (std::size_t row = 0; row < rows && width > 0; ++row) {
    const bool waits =
        copy({static_cast<char*>(to) + row * to_pitch, width},
             {static_cast<const char*>(from) + row * from_pitch, width}, kind, stream);
    if (waits) host_waits_for(stream.clock);
  }
  return cudaSuccess;
}

cudaError_t cudaMemcpy2D(void* to, size_t to_pitch, const void* from, size_t from_pitch,
                         size_t width, size_t rows, cudaMemcpyKind kind) {
  cudaMemcpy2DAsync(to, to_pitch, from, from_pitch, width, rows, kind, nullptr);
  return cudaStreamSynchronize(nullptr);
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  return cudaMemcpy2DAsync(to, bytes, from, bytes, bytes, 1, kind, stream);
}

cudaError_t cudaMemcpy(void* to, const void* from, size_t bytes, cudaMemcpyKind kind) {
  return cudaMemcpy2D(to, bytes, from, bytes, bytes, 1, kind);
}

cudaError_t cudaMemcpyToSymbolAsync(const void* symbol, const void* from, size_t bytes,
                                    size_t offset, cudaMemcpyKind kind, cudaStream_t stream) {
  return cudaMemcpyAsync(symbol_at(symbol, offset), from, bytes, kind, stream);
}

cudaError_t cudaMemcpyToSymbol(const void* symbol, const void* from, size_t bytes, size_t offset,
                               cudaMemcpyKind kind) {
  return cudaMemcpy(symbol_at(symbol, offset), from, bytes, kind);
}

cudaError_t cudaMemcpyFromSymbol(void* to, const void* symbol, size_t bytes, size_t offset,
                                 cudaMemcpyKind kind) {
  return cudaMemcpy(to, symbol_at(symbol, offset), bytes, kind);
}

cudaError_t cudaGetSymbolAddress(void** pointer, const void* symbol) {
  *pointer = symbol_at(symbol, 0);
  return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void* pointer, int value, size_t bytes, cudaStream_t handle) {
  const Turn turn;
  if (bytes == 0) return cudaSuccess;
  const End to(pointer, bytes);
  if (!to.on_device) fail("a fill of what is not device memory");
  count("fills");
  count("bytes_filled", bytes);
  Stream& stream = stream_of(handle);
  begin_work(stream);
  to.use(stream, Access::write, "a fill");
  std::memset(to.place.data, value, bytes);
  std::memset(to.place.written, 1, bytes);
  return cudaSuccess;
}

cudaError_t cudaMemset(void* pointer, int value, size_t bytes) {
  return cudaMemsetAsync(pointer, value, bytes, nullptr);
}
