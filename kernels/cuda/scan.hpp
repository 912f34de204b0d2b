#pragma once

#include "kernels/cuda/window.hpp"

/// The state's recursion as a scan, so that one long path fills a GPU.
///
/// Going up, each group of 64 stretches is run from a zero state and becomes one stretch of the
/// level above. Going down, each group is run again from its true start. No chain of roundings is
/// longer than 64, so the working precision is enough.
namespace carmats::gpu {

/// e^(A · length) - I for each stretch of a level.
template <class Real>
struct Changes {
  const Real* matrices;
  const std::uint32_t* index_of_item;  ///< Null if the index is item · step.
  std::uint32_t step;
};

/// A thread for each group and path. kCapacity is at least the number of states.
template <class Real, std::uint32_t kCapacity>
struct Sweep {
  Level<Real> level;
  Changes<Real> changes;
  std::uint32_t states;
  bool downward;
  Level<Real> above;  ///< Written going up, and read going down.
  const Real* start;  ///< The state before the window, by state and path.

  [[nodiscard]] CARMATS_SHARED std::uint64_t threads() const { return level.columns(); }

  CARMATS_SHARED void operator()(std::uint64_t thread) const {
    const auto group = static_cast<std::uint32_t>(thread / level.paths);
    const std::uint64_t path = thread % level.paths;
    Real state[kCapacity] = {};
    if (downward) {
      const Real* from = group == 0 ? start + path : above.at(group - 1, path);
      const std::uint64_t stride = group == 0 ? level.paths : above.stride();
      CARMATS_UNROLL
      for (std::uint32_t s = 0; s < kCapacity; ++s) {
        if (s < states) state[s] = from[s * stride];
      }
    }
    Real* entry = level.data + thread;
    for (std::uint32_t item = group * stream::kGroupSteps;
         item < level.items && item / stream::kGroupSteps == group; ++item, entry += threads()) {
      const std::uint64_t index =
          changes.index_of_item != nullptr ? changes.index_of_item[item] : item * changes.step;
      const Real* change = changes.matrices + index * states * states;
      if constexpr (kCapacity <= 8) {
        move(state, change, entry);
      } else {
        move_through_memory(state, change, entry, downward ? entry : above.at(group, path));
      }
      if (downward) store(state, entry, level.stride());
    }
    if (!downward) store(state, above.at(group, path), above.stride());
  }

  [[nodiscard]] CARMATS_SHARED Real row_sum(const Real (&state)[kCapacity], const Real* change,
                                            const Real* increment, std::uint32_t s) const {
    Real sum = increment[s * level.stride()];
    CARMATS_UNROLL
    for (std::uint32_t r = 0; r < kCapacity; ++r) {
      if (r < states) sum += change[s * states + r] * state[r];
    }
    return sum;
  }

  CARMATS_SHARED void move(Real (&state)[kCapacity], const Real* change,
                           const Real* increment) const {
    Real sums[kCapacity] = {};
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kCapacity; ++s) {
      if (s < states) sums[s] = row_sum(state, change, increment, s);
    }
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kCapacity; ++s) state[s] += sums[s];
  }

  /// A large state and its sums do not both fit in registers, so the sums wait where the state
  /// will be stored.
  CARMATS_SHARED void move_through_memory(Real (&state)[kCapacity], const Real* change,
                                          const Real* increment, Real* sums) const {
    const std::uint64_t stride = downward ? level.stride() : above.stride();
    for (std::uint32_t s = 0; s < states; ++s) {
      sums[s * stride] = row_sum(state, change, increment, s);
    }
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kCapacity; ++s) {
      if (s < states) state[s] += sums[s * stride];
    }
  }

  CARMATS_SHARED void store(const Real (&state)[kCapacity], Real* to, std::uint64_t stride) const {
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kCapacity; ++s) {
      if (s < states) to[s * stride] = state[s];
    }
  }
};

/// A thread for each value of the window, in the order of the output, so that stores coalesce.
template <class Real>
struct Emit {
  Window<Real> window;
  Real* values;
  Real* carry;  ///< Takes the last state, by state and path.

  [[nodiscard]] CARMATS_SHARED std::uint64_t threads() const { return window.steps.paths * row(); }
  [[nodiscard]] CARMATS_SHARED std::uint64_t row() const {
    return std::uint64_t{window.steps.items} * window.device.plan.outputs;
  }

  [[nodiscard]] CARMATS_SHARED std::uint64_t target(std::uint64_t thread) const {
    const PlanView<Real>& plan = window.device.plan;
    return (thread / row() * plan.points + window.first_step) * plan.outputs + thread % row();
  }

  CARMATS_SHARED void operator()(std::uint64_t thread) const {
    const PlanView<Real>& plan = window.device.plan;
    const Level<Real>& steps = window.steps;
    const std::uint64_t path = thread / row();
    const auto offset = static_cast<std::uint32_t>(thread % row());
    const std::uint32_t item = offset / plan.outputs;
    const std::uint32_t output = offset % plan.outputs;
    if (offset + 1 == row()) {
      for (std::uint32_t s = 0; s < plan.states; ++s) {
        carry[s * steps.paths + path] = steps.at(item, path)[s * steps.stride()];
      }
    }
    // Equal times must give equal values, though the scan rounds differently in the next group.
    const std::uint32_t step = window.first_step + item;
    const std::uint32_t origin = plan.is_regular() ? step : window.device.origin_of_step[step];
    Real value = 0;
    if (origin < window.first_step) {
      value = values[(path * plan.points + origin) * plan.outputs + output];
    } else {
      const Real* state = steps.at(origin - window.first_step, path);
      for (std::uint32_t s = 0; s < plan.states; ++s) {
        value += window.device.readout[output * plan.states + s] * state[s * steps.stride()];
      }
      if (window.device.offsets != nullptr) {
        value += window.device.offsets[std::uint64_t{step} * plan.outputs + output];
      }
    }
    values[target(thread)] = value;
  }
};

}  // namespace carmats::gpu
