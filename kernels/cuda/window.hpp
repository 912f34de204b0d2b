#pragma once

#include <cstdint>

#include "kernels/plan_view.hpp"

namespace carmats::gpu {

/// A state for each of `items` consecutive stretches of time, for each path.
///
/// Stretches come in groups of 64, and memory runs by state, place in the group, group and path.
/// Threads that take consecutive (group, path) therefore touch consecutive addresses, whether
/// there are many paths or one.
template <class Real>
struct Level {
  Real* data;
  std::uint64_t paths;
  std::uint32_t items;

  [[nodiscard]] CARMATS_SHARED std::uint32_t groups() const {
    return (items + stream::kGroupSteps - 1) / stream::kGroupSteps;
  }
  [[nodiscard]] CARMATS_SHARED std::uint64_t columns() const { return groups() * paths; }
  /// From one state to the next.
  [[nodiscard]] CARMATS_SHARED std::uint64_t stride() const {
    return columns() * (items < stream::kGroupSteps ? items : stream::kGroupSteps);
  }
  [[nodiscard]] CARMATS_SHARED Real* at(std::uint32_t item, std::uint64_t path) const {
    return data + item % stream::kGroupSteps * columns() + item / stream::kGroupSteps * paths +
           path;
  }
};

/// The bands first_band, first_band + stride, ... of one cell: a thread's share of a heavy step.
struct Slice {
  std::uint32_t cell;  ///< Within its kind.
  std::uint32_t first_band;
  std::uint32_t stride;
};

/// The plan, and what only the GPU needs. A light kind of step has no slices.
template <class Real>
struct DevicePlan {
  PlanView<Real> plan;
  const Real* changes;
  const Real* drifts;
  const Real* readout;
  const Real* offsets;  ///< May be null.
  const Slice* slices;
  const std::uint32_t* first_slice_of_kind;  ///< One more than there are kinds.
  const std::uint64_t* slices_before_step;   ///< Null for a regular grid.
  const std::uint32_t* origin_of_step;       ///< The first step to end at the same time; likewise.

  [[nodiscard]] CARMATS_SHARED std::uint32_t slices_of(std::uint32_t kind) const {
    return first_slice_of_kind[kind + 1] - first_slice_of_kind[kind];
  }
};

/// Consecutive steps of a batch of paths. A window is step 0 alone, or whole groups.
template <class Real>
struct Window {
  DevicePlan<Real> device;
  std::uint64_t first_path;
  std::uint32_t first_step;
  Level<Real> steps;
  std::uint64_t slices;
  Real* slice_results;  ///< By state, slice and path.

  [[nodiscard]] CARMATS_SHARED std::uint64_t first_slice(std::uint32_t item) const {
    if (device.plan.is_regular()) {
      return std::uint64_t{item} * device.slices_of(device.plan.kind(first_step));
    }
    return device.slices_before_step[first_step + item] - device.slices_before_step[first_step];
  }

  [[nodiscard]] CARMATS_SHARED std::uint32_t item_of(std::uint64_t slice) const {
    if (device.plan.is_regular()) return static_cast<std::uint32_t>(slice / first_slice(1));
    std::uint32_t item = 0;
    for (std::uint32_t count = steps.items; count > 1; count -= count / 2) {
      if (first_slice(item + count / 2) <= slice) item += count / 2;
    }
    return item;
  }
};

}  // namespace carmats::gpu
