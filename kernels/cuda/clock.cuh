#pragma once

#include "kernels/cuda/observe.cuh"

/// The kernels of a model under a clock.
namespace carmats::gpu {

template <class RealType>
struct ThreadLane : OneLane<RealType> {
  using Ops = DeviceOps<RealType>;
};

/// The words of one path, with the rest of a block in registers.
template <class Real>
class ThreadWords {
 public:
  CARMATS_SHARED ThreadWords(const PhiloxKeys& keys, std::uint64_t path)
      : keys_(keys), counter_(stream::clock_word(path, 0, 0).counter) {}

  CARMATS_SHARED void begin(std::uint32_t step) {
    counter_.y = left_ = 0;
    counter_.z = step;
  }

  CARMATS_SHARED typename ScalarOps<Real>::Word next() {
    if (left_ == 0) {
      block_ = philox(counter_, keys_);
      ++counter_.y;
      left_ = 4;
    }
    --left_;
    const std::uint32_t word = block_.x;
    block_ = {block_.y, block_.z, block_.w, block_.w};
    return word;
  }

  [[nodiscard]] CARMATS_SHARED std::uint32_t second(std::uint32_t /*lane*/) const {
    return stream::WordPlace{{counter_.x, counter_.y - 1, counter_.z, counter_.w}, 3 - left_}.read(
        keys_, 1);
  }

 private:
  const PhiloxKeys& keys_;
  Block counter_;
  Block block_{};
  std::uint32_t left_ = 0;
};

/// A thread for each path. A warp turns its values round in shared memory, so that neighbouring
/// lanes store to neighbouring addresses. Spare threads repeat the last path, and write nothing.
template <class Real, std::uint32_t kStates, std::uint32_t kFactors>
__global__ void __launch_bounds__(kBlockThreads, 2)
    draw_clock_paths(const __grid_constant__ Batch<Real> batch) {
  constexpr std::uint32_t kRow = kWarp + 1;
  extern __shared__ double shared_memory[];
  const std::uint32_t lane = threadIdx.x % kWarp;
  const std::uint32_t first = blockIdx.x * kBlockThreads + threadIdx.x - lane;
  if (first >= batch.paths) return;
  const std::uint32_t paths = min(kWarp, batch.paths - first);
  const DevicePlan<Real>& device = batch.device;
  const std::uint32_t length = device.plan.points * device.plan.outputs;
  Real* tile = reinterpret_cast<Real*>(shared_memory) + threadIdx.x / kWarp * (kWarp * kRow);
  std::uint32_t offset = 0;
  const auto store = [&](std::uint32_t count) {
    __syncwarp();
    Real* to = batch.values + (first * length + offset - count);
    if (count <= 4) {
      for (std::uint32_t i = 0; i < count && lane < paths; ++i)
        to[lane * length + i] = tile[lane * kRow + i];
    } else if (lane < count) {
      for (std::uint32_t row = 0; row < paths; ++row)
        to[row * length + lane] = tile[row * kRow + lane];
    }
    __syncwarp();
  };
  ThreadWords<Real> words(device.keys, batch.first_path + first + min(lane, paths - 1));
  ClockWalk<ThreadLane<Real>, kStates, kFactors, ThreadWords<Real>>(device.plan, device.clock,
                                                                    words)
      .run([&](Real value) {
        tile[lane * kRow + offset++ % kWarp] = value;
        if (offset % kWarp == 0) store(kWarp);
      });
  store(length % kWarp);
}

/// A warp for each path, which follows the tracks over the values that have been stored.
template <class Real>
__global__ void __launch_bounds__(kBlockThreads, 3)
    follow_stored_paths(const __grid_constant__ Batch<Real> batch) {
  extern __shared__ double shared_memory[];
  const std::uint32_t column = (blockIdx.x * blockDim.x + threadIdx.x) / kWarp;
  if (column >= batch.paths) return;
  const Tile<Real, 0> tile(batch.device, reinterpret_cast<Real*>(shared_memory));
  const std::uint32_t length = batch.device.plan.points * tile.outputs();
  for (std::uint32_t begin = 0; begin < length; begin += batch.device.teams.value_row) {
    const std::uint32_t end = min(length, begin + batch.device.teams.value_row);
    for (std::uint32_t i = begin + threadIdx.x % kWarp; i < end; i += kWarp)
      tile.value(i - begin) = batch.values[column * length + i];
    __syncwarp();
    ChunkObserver<Real, 0>{batch, tile, 0, column, begin, end}.observe();
    __syncwarp();
  }
}

}  // namespace carmats::gpu
