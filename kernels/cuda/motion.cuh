#pragma once

#include "kernels/cuda/team.cuh"

/// The state's recursion, X += change · X + increment, through a chunk.
namespace carmats::gpu {

/// Each lane runs its steps from a zero state, a scan finds the true starts, and their effect is
/// added to the values. No chain of roundings is long, so the working precision is enough.
template <class Real, std::uint32_t kStates>
class SmallMotion {
 public:
  CARMATS_DEVICE SmallMotion(const DevicePlan<Real>& device, const Tile<Real, kStates>& tile,
                             const Real* start)
      : small_(device.small), tile_(tile) {
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kStates; ++s) carried_[s] = start == nullptr ? 0 : start[s];
  }

  CARMATS_DEVICE void advance(Chunk chunk, bool /*reads_out*/) {
    const Real* increments = tile_.own_increment();
    Real* values = tile_.run_values(threadIdx.x % kWarp);
    if (chunk.is_lead_in) {
      CARMATS_UNROLL
      for (std::uint32_t s = 0; s < kStates; ++s) carried_[s] = increments[s * tile_.plane()];
      __syncwarp();
      values[0] = dot(small_.readout, carried_, 0);
      return;
    }
    State state = {};
    Real own[kRun] = {};
    CARMATS_UNROLL
    for (std::uint32_t k = 0; k < kRun; ++k) {
      if (k == 4 && chunk.steps <= 4) break;
      State increment;
      CARMATS_UNROLL
      for (std::uint32_t s = 0; s < kStates; ++s) {
        increment[s] = increments[k * kWarp + s * tile_.plane()];
      }
      if (k > 0) add_moved(small_.change, state, increment);
      CARMATS_UNROLL
      for (std::uint32_t s = 0; s < kStates; ++s) state[s] = increment[s];
      own[k] = dot(small_.readout, state, 0);
    }
    scan(state);
    __syncwarp();
    CARMATS_UNROLL
    for (std::uint32_t k = 0; k < kRun; ++k) values[k] = dot(small_.tails[k], state, own[k]);
  }

  CARMATS_DEVICE void store(Real* end) const {
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kStates; ++s) {
      if (tile_.team().lane() == 0) end[s] = carried_[s];
    }
  }

 private:
  static constexpr std::uint32_t kRun = Tile<Real, kStates>::kRun;
  using State = Real[kStates];

  static CARMATS_DEVICE Real dot(const Real* row, const State& state, Real sum) {
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kStates; ++s) sum = fma(row[s], state[s], sum);
    return sum;
  }

  /// sum += (I + change) · earlier
  static CARMATS_DEVICE void add_moved(const typename SmallMatrices<Real>::Matrix& change,
                                       const State& earlier, State& sum) {
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kStates; ++s) {
      sum[s] = earlier[s] + dot(change[s], earlier, sum[s]);
    }
  }

  /// Turns each lane's end from a zero state into its true start.
  CARMATS_DEVICE void scan(State& state) {
    const Team team = tile_.team();
    if (team.lane() == 0) add_moved(small_.leaps[0], carried_, state);
    CARMATS_UNROLL
    for (std::uint32_t level = 0; level < kWarpBits; ++level) {
      if (level >= team.bits) break;
      State earlier;
      CARMATS_UNROLL
      for (std::uint32_t s = 0; s < kStates; ++s) {
        earlier[s] = team.from_earlier(1U << level, state[s]);
      }
      if (team.lane() >= 1U << level) add_moved(small_.leaps[level], earlier, state);
    }
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kStates; ++s) {
      const Real end = team.from(team.size() - 1, state[s]);
      const Real start = team.from_earlier(1, state[s]);
      state[s] = team.lane() == 0 ? carried_[s] : start;
      carried_[s] = end;
    }
  }

  const SmallMatrices<Real>& small_;
  const Tile<Real, kStates>& tile_;
  State carried_;
};

/// A state with one row in each lane, which Kahan's sum keeps sharp over any number of steps.
template <class Real>
struct SpreadState {
  Team team;
  std::uint32_t states;
  Real value = 0;
  Real lost = 0;

  /// Spare lanes repeat the last row.
  [[nodiscard]] CARMATS_DEVICE std::uint32_t row() const { return min(team.lane(), states - 1); }

  CARMATS_DEVICE void move(const Real* change, Real sum) {
    const Real* coefficients = change + row() * states;
    for (std::uint32_t s = 0; s < states; ++s) sum = fma(coefficients[s], team.from(s, value), sum);
    // Equal times must give equal values.
    const Real owed = sum + lost;
    const Real next = sum == 0 ? value : value + owed;
    lost = owed - (next - value);
    value = next;
  }
};

template <class Real>
class GeneralMotion {
 public:
  CARMATS_DEVICE GeneralMotion(const DevicePlan<Real>& device, const Tile<Real, 0>& tile,
                               const Real* start)
      : device_(device), tile_(tile), state_{tile.team(), tile.states()} {
    if (start != nullptr) state_.value = start[state_.row()];
  }

  CARMATS_DEVICE void advance(Chunk chunk, bool reads_out) {
    const Team team = tile_.team();
    const std::uint32_t states = tile_.states();
    const bool has_row = team.lane() < states;
    Real* entry = tile_.increment(0) + state_.row() * tile_.plane();
    for (std::uint32_t step = 0; __any_sync(kAllLanes, step < chunk.steps); ++step) {
      const bool moves = has_row && step < chunk.steps;
      const std::uint64_t kind = moves ? device_.plan.kind(chunk.first + step) : 0;
      SpreadState<Real> next = state_;
      next.move(device_.changes + kind * (states * states), moves ? entry[step] : 0);
      if (!moves) continue;
      state_ = next;
      entry[step] = next.value;
    }
    __syncwarp();
    for (std::uint32_t step = team.lane(); reads_out && step < chunk.steps; step += team.size()) {
      const Real* state = tile_.increment(step);
      const Real* readout = device_.readout;
      for (std::uint32_t output = 0; output < tile_.outputs(); ++output) {
        Real sum = 0;
        for (std::uint32_t s = 0; s < states; ++s) {
          sum = fma(*readout++, state[s * tile_.plane()], sum);
        }
        tile_.value(step * tile_.outputs() + output) = sum;
      }
    }
  }

  CARMATS_DEVICE void store(Real* end) const {
    if (tile_.team().lane() < tile_.states()) end[state_.row()] = state_.value;
  }

 private:
  const DevicePlan<Real>& device_;
  const Tile<Real, 0>& tile_;
  SpreadState<Real> state_;
};

/// A warp for each path turns the segments' ends from a zero state into their true ends.
template <class Real>
__global__ void __launch_bounds__(kWarp) chain_segments(const __grid_constant__ Batch<Real> batch) {
  const DevicePlan<Real>& device = batch.device;
  const std::uint32_t states = device.plan.states;
  SpreadState<Real> state{{kWarpBits}, states};
  Real* end = batch.segment_ends + std::uint64_t{blockIdx.x} * states + state.row();
  const Real* change = device.segment_changes;
  for (std::uint32_t segment = 0; segment + 1 < device.segments; ++segment) {
    state.move(change, threadIdx.x < states ? *end : 0);
    if (threadIdx.x < states) *end = state.value;
    end += std::uint64_t{batch.paths} * states;
    if (!device.plan.is_regular()) change += states * states;
  }
}

}  // namespace carmats::gpu
