// Streams, events and waiting.
#include "api.hpp"

using namespace ptxsim;

struct CUevent_st {
  int device;
  Clock clock{};
};

namespace {

cudaError_t wait_for(const Clock& clock, const char* counter) {
  count(counter);
  host_waits_for(clock);
  return cudaSuccess;
}

}  // namespace

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* handle, unsigned flags) {
  const Turn turn;
  count("streams_created");
  count("uses_of_device_" + std::to_string(current_device));
  *handle = reinterpret_cast<cudaStream_t>(
      &create_stream(current_device, (flags & cudaStreamNonBlocking) == 0));
  return cudaSuccess;
}

cudaError_t cudaStreamCreate(cudaStream_t* handle) { return cudaStreamCreateWithFlags(handle, 0); }

cudaError_t cudaStreamCreateWithPriority(cudaStream_t* handle, unsigned flags, int) {
  return cudaStreamCreateWithFlags(handle, flags);
}

cudaError_t cudaStreamDestroy(cudaStream_t handle) {
  const Turn turn;
  destroy_stream(live_stream(handle));
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t handle) {
  const Turn turn;
  Stream& stream = stream_of(handle);
  begin_work(stream);
  return wait_for(stream.clock, "synchronisations");
}

cudaError_t cudaStreamQuery(cudaStream_t handle) {
  const Turn turn;
  return wait_for(stream_of(handle).clock, "queries");
}

cudaError_t cudaDeviceSynchronize() {
  const Turn turn;
  count("synchronisations");
  host_waits_for_device(current_device);
  return cudaSuccess;
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned) {
  *event = new CUevent_st{current_device};
  return cudaSuccess;
}

cudaError_t cudaEventCreate(cudaEvent_t* event) { return cudaEventCreateWithFlags(event, 0); }

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete event;
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t handle) {
  const Turn turn;
  Stream& stream = stream_of(handle);
  if (event->device != stream.device) {
    fail("an event of device ", event->device, " recorded on a stream of device ", stream.device);
  }
  begin_work(stream);
  event->clock = stream.clock;
  return cudaSuccess;
}

cudaError_t cudaStreamWaitEvent(cudaStream_t handle, cudaEvent_t event, unsigned) {
  const Turn turn;
  join(stream_of(handle).clock, event->clock);
  return cudaSuccess;
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) {
  const Turn turn;
  return wait_for(event->clock, "synchronisations");
}

cudaError_t cudaEventQuery(cudaEvent_t event) {
  const Turn turn;
  return wait_for(event->clock, "queries");
}

/// Not a measurement.
cudaError_t cudaEventElapsedTime(float* milliseconds, cudaEvent_t, cudaEvent_t) {
  *milliseconds = 1;
  return cudaSuccess;
}
