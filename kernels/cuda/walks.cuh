#pragma once

#include "kernels/cuda/observe.cuh"

/// The kernels that take a path in order.
namespace carmats::gpu {

/// A thread for each path.
template <class Real>
__global__ void __launch_bounds__(kBlockThreads)
    draw_weighted_paths(const __grid_constant__ Batch<Real> batch) {
  const std::uint32_t path = blockIdx.x * kBlockThreads + threadIdx.x;
  if (path >= batch.paths) return;
  const PlanView<Real>& plan = batch.device.plan;
  batch.observation.later_totals[path] =
      draw_weighted_path(batch.device, batch.observation.odds, batch.first_path + path,
                         batch.values + path * plan.points * plan.outputs);
}

/// A team for each path, whose lanes share the stops.
template <class Real>
__global__ void __launch_bounds__(kBlockThreads, 2)
    follow_formulas(const __grid_constant__ Batch<Real> batch, Team team) {
  const FormulaView& view = batch.observation.formulas;
  const std::uint32_t number = (blockIdx.x * kBlockThreads + threadIdx.x) >> team.bits;
  if (number >= batch.paths) return;
  const Real* values = batch.values + number * batch.device.plan.points * batch.device.plan.outputs;
  for (std::uint32_t index = 0; index < view.count; ++index) {
    const Formula formula = view.formulas[index];
    const double own =
        fold_stops<Real>(view, formula, team.lane(), team.size(), values,
                         [&](std::uint32_t total) { return total_of(batch, total, number); });
    const double whole = team.reduce(own, [&](double left, double right) {
      return formula.adds ? left + right : Interpreter<ScalarOps<double>>::greater_of(left, right);
    });
    const std::uint64_t place = view.first_total + index - batch.observation.tracks.count;
    if (team.lane() == 0) batch.observation.later_totals[place * batch.paths + number] = whole;
    if (team.bits > 0) __syncwarp();
  }
}

template <class Real>
struct WarpLanes : OneLane<Real> {
  static constexpr std::uint32_t kStride = kWarp;

#ifdef __CUDA_ARCH__
  static CARMATS_SHARED std::uint32_t first() { return threadIdx.x % kWarp; }
  static CARMATS_SHARED void meet() { __syncwarp(); }
#endif
};

/// A warp for each path.
template <class Real, std::uint32_t kFeatures>
__global__ void __launch_bounds__(kBlockThreads, 2)
    bound_exercise(const __grid_constant__ Batch<Real> batch,
                   const __grid_constant__ ExerciseView<Real> view) {
  const std::uint64_t path = (blockIdx.x * kBlockThreads + threadIdx.x) / kWarp;
  if (path >= batch.paths) return;
  const Observation<Real>& wanted = batch.observation;
  const Exerciser<WarpLanes<Real>, kFeatures, DevicePlan<Real>> engine(
      batch.device, view, wanted.exercise_scratch + path * view.scratch());
  double* outcomes = wanted.later_totals + std::uint64_t{view.first_outcome} * batch.paths + path;
  auto progress = engine.begin();
  for (std::uint32_t step = 0; step < view.steps; ++step)
    engine.advance(batch.first_path + path, step, {}, progress, outcomes, batch.paths);
  engine.finish(progress, outcomes, batch.paths);
}

}  // namespace carmats::gpu
