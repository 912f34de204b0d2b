#pragma once

#include "kernels/cuda/jumps.hpp"
#include "kernels/cuda/window.hpp"

/// Kernels that leave, for each step of a window, what the step adds to the state. No two threads
/// of a launch share an address, and sums have a fixed order, so results are deterministic.
namespace carmats::gpu {

/// A thread for each slice and path.
template <class Real>
struct DrawSlices {
  Window<Real> window;

  [[nodiscard]] CARMATS_SHARED std::uint64_t threads() const {
    return window.slices * window.steps.paths;
  }

  CARMATS_SHARED void operator()(std::uint64_t thread) const {
    const PlanView<Real>& plan = window.device.plan;
    const std::uint64_t number = thread / window.steps.paths;
    const std::uint32_t item = window.item_of(number);
    const std::uint32_t step = window.first_step + item;
    const std::uint32_t kind = plan.kind(step);
    const Slice slice =
        window.device
            .slices[window.device.first_slice_of_kind[kind] + number - window.first_slice(item)];
    const Cell<Real> cell = plan.cells[plan.kinds[kind].first_cell + slice.cell];
    Moments<Real> moments;
    moments.draw(plan, window.first_path + thread % window.steps.paths, step, cell,
                 plan.first_arrival(step, slice.cell), slice.first_band, slice.stride);
    for (std::uint32_t s = 0; s < plan.states; ++s) {
      window.slice_results[s * threads() + thread] = 0;
    }
    moments.apply(plan, cell, window.slice_results + thread, threads());
  }
};

/// A thread for each step and path: the drift, the slices or a light step's own cells, and the
/// Gaussian term.
template <class Real>
struct DrawSteps {
  Window<Real> window;

  [[nodiscard]] CARMATS_SHARED std::uint64_t threads() const { return window.steps.stride(); }

  CARMATS_SHARED void operator()(std::uint64_t thread) const {
    const PlanView<Real>& plan = window.device.plan;
    const Level<Real>& steps = window.steps;
    const std::uint64_t column = thread % steps.columns();
    const auto item = static_cast<std::uint32_t>(column / steps.paths * stream::kGroupSteps +
                                                 thread / steps.columns());
    if (item >= steps.items) return;
    const std::uint64_t path = column % steps.paths;
    const std::uint32_t step = window.first_step + item;
    const std::uint32_t kind = plan.kind(step);
    const std::uint32_t slices = window.device.slices_of(kind);
    Real* state = steps.data + thread;
    for (std::uint32_t s = 0; s < plan.states; ++s) {
      const std::uint64_t first =
          (s * window.slices + window.first_slice(item)) * steps.paths + path;
      // Far rungs and late bands first, since they are the small terms.
      Real sum = 0;
      for (std::uint32_t slice = slices; slice-- > 0;) {
        sum += window.slice_results[first + slice * steps.paths];
      }
      state[s * threads()] = sum + window.device.drifts[kind * plan.states + s];
    }
    for (std::uint32_t index = 0; slices == 0 && index < plan.kinds[kind].cells; ++index) {
      const Cell<Real> cell = plan.cells[plan.kinds[kind].first_cell + index];
      if (cell.bands(plan.first_arrival(step, index)) == 0) continue;
      Moments<Real> moments;
      moments.draw(plan, window.first_path + path, step, cell, plan.first_arrival(step, index), 0,
                   1);
      moments.apply(plan, cell, state, threads());
    }
    for (std::uint32_t index = 0; index < plan.kinds[kind].draws; ++index) {
      const Draw draw = plan.draws[plan.kinds[kind].first_draw + index];
      const stream::WordPlace place =
          plan.has_lone_draw ? stream::lone_word(window.first_path + path)
                             : stream::table_word(window.first_path + path, step, index);
      const Real x = table_variate(plan, plan.tables[draw.table], place.read(plan.seed, 0),
                                   [&] { return place.read(plan.seed, 1); });
      for (std::uint32_t s = 0; s < plan.states; ++s)
        state[s * threads()] += plan.weights[draw.weights + s] * x;
    }
    if (plan.gaussian_roots != nullptr) add_gaussian_noise(window.first_path + path, step, state);
  }

  CARMATS_SHARED void add_gaussian_noise(std::uint64_t path, std::uint32_t step,
                                         Real* state) const {
    using Math = Variates<ScalarOps<Real>>;
    const PlanView<Real>& plan = window.device.plan;
    const Real* root =
        plan.gaussian_roots + std::uint64_t{plan.kind(step)} * plan.states * plan.states;
    Block counter = stream::counter(path, step, stream::address(0, stream::kGaussianRung), 0);
    for (std::uint32_t first = 0; first < plan.states; first += 4, ++counter.y) {
      const Block words = philox(counter, plan.seed);
      Real normals[4] = {};
      Math::normals(words.x, words.y, normals[0], normals[1]);
      if (first + 2 < plan.states) Math::normals(words.z, words.w, normals[2], normals[3]);
      for (std::uint32_t s = 0; s < plan.states; ++s) {
        Real sum = 0;
        CARMATS_UNROLL
        for (std::uint32_t k = 0; k < 4; ++k) {
          if (first + k < plan.states) sum += *root++ * normals[k];
        }
        state[s * threads()] += sum;
      }
    }
  }
};

/// A thread for each group and path: the series that the group's steps share.
template <class Real>
struct DrawGroups {
  Window<Real> window;

  [[nodiscard]] CARMATS_SHARED std::uint64_t threads() const { return window.steps.columns(); }

  CARMATS_SHARED void operator()(std::uint64_t thread) const {
    const PlanView<Real>& plan = window.device.plan;
    const Level<Real>& steps = window.steps;
    const auto first_item = static_cast<std::uint32_t>(thread / steps.paths) * stream::kGroupSteps;
    const std::uint32_t first_step = window.first_step + first_item;
    if (!stream::is_sparse(first_step, plan.points)) return;
    const std::uint64_t path = window.first_path + thread % steps.paths;
    for (std::uint32_t source = 0; source < plan.source_count; ++source) {
      const Tempering<Real> tempering(plan, source);
      const auto add_jump = [&](Real log_x, const Block& words) {
        const std::uint32_t slot = words.y >> (32 - stream::kSlotBits);
        if (first_item + slot >= steps.items) return;
        const StepKind kind = plan.kinds[plan.kind(first_step + slot)];
        if (kind.cells == 0) return;
        const Cell<Real>& cell = plan.cells[kind.first_cell + source];
        log_x += cell.log_unit;
        if (!plan.is_regular() && log_x < tempering.source().log_threshold) return;
        const Real size = tempering.size(log_x, words);
        const Real x = Tempering<Real>::Math::position_in_slot(words.y);
        const Real* weights = plan.weights + cell.weights;
        Real* state = steps.data + slot * threads() + thread;
        for (std::uint32_t s = 0; s < plan.states; ++s, weights += cell.terms) {
          Real response = 0;
          for (std::uint32_t k = cell.terms; k-- > 0;) response = response * x + weights[k];
          state[s * steps.stride()] += size * response;
        }
      };
      for_each_arrival<Real>(
          plan.seed,
          stream::counter(path, first_step, stream::address(source, stream::kSparseRung), 0),
          tempering.source(), {0, plan.sparse_limit(first_step, source), 0},
          Real{1} / stream::kGroupSteps, 0, add_jump);
    }
  }
};

}  // namespace carmats::gpu
