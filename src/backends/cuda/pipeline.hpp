#pragma once

#include <memory>
#include <vector>

#include "backends/gpu_layout.hpp"
#include "kernels/cuda/draw.hpp"
#include "kernels/cuda/scan.hpp"
#include "plan/plan.hpp"

/// Host code here takes a Queue: an ordered stream of work on one device. CudaQueue is the real
/// one, and the tests have one that runs the same kernels on the CPU.
namespace carmats::gpu {

/// Device memory that lives as long as its owner.
template <class Queue>
class Arena {
 public:
  template <class T>
  T* allocate(Queue& queue, std::size_t count) {
    if (count == 0) return nullptr;
    blocks_.push_back(queue.allocate(count * sizeof(T)));
    return static_cast<T*>(blocks_.back().get());
  }

  template <class T>
  const T* upload(Queue& queue, const std::vector<T>& values) {
    T* copy = allocate<T>(queue, values.size());
    if (copy != nullptr) queue.copy(copy, values.data(), values.size() * sizeof(T));
    return copy;
  }

 private:
  std::vector<std::shared_ptr<void>> blocks_;
};

/// A plan on one device, and the launches that turn it into values.
template <class Queue, class Real>
class Pipeline {
 public:
  Pipeline(Queue& queue, const Plan<Real>& plan, const Schedule& schedule, const Layout& layout)
      : layout_(&layout) {
    const auto place = [&](const auto& values) { return arena_.upload(queue, values); };
    const auto narrow = [&](const std::vector<double>& values) {
      return place(std::vector<Real>(values.begin(), values.end()));
    };
    device_ = {plan.view(place),
               narrow(schedule.changes),
               narrow(schedule.drifts),
               narrow(schedule.readout),
               narrow(schedule.offsets),
               place(layout.slices),
               place(layout.first_slice_of_kind),
               place(layout.slices_before_step),
               place(layout.origin_of_step)};
    upper_changes_ = narrow(layout.upper_changes);
  }

  /// `scratch` holds Layout::scratch_per_path numbers for each path.
  void run(Queue& queue, PathRange paths, Real* scratch, Real* values, Ticker& ticker,
           double work) const {
    const std::uint64_t states = device_.plan.states;
    Real* carry = scratch;
    queue.clear(carry, states * paths.count * sizeof(Real));
    for (const Layout::Span& span : layout_->windows) {
      Real* slice_results = carry + states * paths.count;
      const Level<Real> steps{slice_results + states * span.slices * paths.count, paths.count,
                              span.steps};
      const Window<Real> window{device_, paths.first, span.first_step,
                                steps,   span.slices, slice_results};
      queue.launch(DrawSlices<Real>{window});
      queue.launch(DrawSteps<Real>{window});
      queue.launch(DrawGroups<Real>{window});
      if (states <= 2) {
        scan<2>(queue, span, steps, carry);
      } else if (states <= 8) {
        scan<8>(queue, span, steps, carry);
      } else {
        scan<32>(queue, span, steps, carry);
      }
      queue.launch(Emit<Real>{window, values, carry});
      queue.wait();
      ticker.add(static_cast<std::uint64_t>(work * span.steps / device_.plan.points));
    }
  }

 private:
  template <std::uint32_t kCapacity>
  void scan(Queue& queue, const Layout::Span& span, const Level<Real>& steps,
            const Real* carry) const {
    const PlanView<Real>& plan = device_.plan;
    const std::size_t matrix = std::size_t{plan.states} * plan.states;
    Changes<Real> changes{device_.changes + (span.first_step == 0 ? 0 : matrix), nullptr, 0};
    if (!plan.is_regular()) changes = {device_.changes, plan.kind_of_step + span.first_step, 0};
    std::vector<Sweep<Real, kCapacity>> sweeps{{steps, changes, plan.states, false, {}, carry}};
    for (const Layout::UpperLevel& upper : span.upper_levels) {
      const Level<Real> below = sweeps.back().level;
      const Level<Real> level{below.data + plan.states * below.stride(), steps.paths, upper.items};
      sweeps.back().above = level;
      queue.launch(sweeps.back());
      changes = {upper_changes_ + upper.first_matrix * matrix, nullptr,
                 plan.is_regular() ? 0U : 1U};
      sweeps.push_back({level, changes, plan.states, false, {}, carry});
    }
    for (; !sweeps.empty(); sweeps.pop_back()) {
      sweeps.back().downward = true;
      queue.launch(sweeps.back());
    }
  }

  const Layout* layout_;
  Arena<Queue> arena_;
  DevicePlan<Real> device_{};
  const Real* upper_changes_ = nullptr;
};

}  // namespace carmats::gpu
