#include "plan/schedule.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <unordered_map>

#include "plan/cost.hpp"
#include "plan/step_noise.hpp"
#include "support/limits.hpp"
#include "theory/numerics.hpp"

namespace carmats {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

std::vector<double> free_response(const Dynamics& dynamics, const Grid& grid,
                                  const Schedule& schedule) {
  if (dynamics.initial_state().isZero(0)) return {};
  // X = e^(AΔ) X keeps the digits of a state that falls fast, and X += (e^(AΔ) - I) X of a slow
  // one.
  struct Move {
    MatrixXd matrix;
    double carried;
  };
  std::vector<Move> moves;
  std::vector<double> offsets;
  VectorXd state = dynamics.initial_state();
  VectorXd next = state;
  for (std::uint32_t step = 0; step < schedule.points; ++step) {
    if (schedule.kind(step) == moves.size()) {
      const Flow flow = dynamics.flow(step == 0 ? grid.first() : grid.step(step));
      moves.push_back(flow.change.norm() < 0.5 ? Move{flow.change, 1} : Move{flow.transition, 0});
    }
    const Move& move = moves[schedule.kind(step)];
    next.noalias() = move.matrix.lazyProduct(state) + move.carried * state;
    state = (next.array().abs() < 1e-290).select(0, next);  // Subnormal numbers are slow.
    for (const auto& row : dynamics.c().rowwise()) offsets.push_back(row.dot(state));
  }
  return offsets;
}

void check_size(const Schedule& schedule) {
  const std::size_t numbers = schedule.weights.size() + 2 * schedule.changes.size();
  const std::size_t bytes = numbers * sizeof(double) + schedule.cells.size() * sizeof(CellLayout) +
                            schedule.draws.size() * sizeof(Draw);
  if (static_cast<double>(bytes) > limits::kPlanBytes) {
    throw InputError("times",
                     fmt::format("its distinct step lengths need more than the limit of {} GB",
                                 limits::kPlanBytes / 1e9),
                     "Use fewer times, or a regular grid");
  }
}

/// A step of `length`, with noise drawn over the last `span` of it and the mean of the rest.
void add_kind(const Dynamics& dynamics, StepNoise& noise, std::size_t step, double length,
              double span, Schedule& schedule) {
  span = std::min(span, noise.memory);
  const Flow flow = dynamics.flow(length, noise.gaussian_covariance);
  VectorXd drift = flow.response.lazyProduct(noise.steady_input);
  if (span < length) {
    const VectorXd early = dynamics.flow(length - span).response.lazyProduct(noise.drawn_mean);
    drift += dynamics.flow(span).transition.lazyProduct(early);
  }
  const auto first_cell = static_cast<std::uint32_t>(schedule.cells.size());
  const auto first_draw = static_cast<std::uint32_t>(schedule.draws.size());
  noise.add(step, span, drift);
  schedule.kinds.push_back(
      {first_cell, static_cast<std::uint32_t>(schedule.cells.size()) - first_cell, first_draw,
       static_cast<std::uint32_t>(schedule.draws.size()) - first_draw});
  append_rows(flow.change, schedule.changes);
  append_rows(drift, schedule.drifts);
  if (flow.covariance.size() > 0)
    append_rows(covariance_root(flow.covariance), schedule.gaussian_roots);
  check_size(schedule);
}

}  // namespace

Schedule::Schedule(const ExactProcess& process, const Method& method, bool double_precision,
                   std::uint64_t paths, std::size_t threads)
    : n(method.n),
      points(static_cast<std::uint32_t>(process.model().grid->points())),
      states(static_cast<std::uint32_t>(process.dynamics().a().rows())),
      outputs(static_cast<std::uint32_t>(process.dynamics().c().rows())),
      jumps_per_path(count_jumps_per_path(process, method, double_precision)) {
  if (const auto refusal = cost_refusal(process.model(), method, jumps_per_path, paths)) {
    throw InputError(*refusal);
  }
  const Dynamics& dynamics = process.dynamics();
  const std::unique_ptr<StepNoise> noise =
      method.scheme == Scheme::table
          ? table_noise(process, method, double_precision, threads, *this)
          : series_noise(process, double_precision, *this);
  has_lone_draw = method.scheme == Scheme::table && process.model().system.is_driver() &&
                  states == 1 && jumps_per_path == 1;
  append_rows(dynamics.c(), readout);
  const Grid& grid = *process.model().grid;
  add_kind(dynamics, *noise, 0, process.span(grid.first()), grid.first() + method.kappa, *this);
  if (grid.is_regular()) add_kind(dynamics, *noise, 1, grid.step(1), grid.step(1), *this);
  kind_of_step.assign(grid.is_regular() ? 0 : points, 0);
  std::unordered_map<double, std::uint32_t> kind_of_length;
  for (std::uint32_t step = 1; step < kind_of_step.size(); ++step) {
    const double length = grid.step(step);
    const auto [entry, is_new] = kind_of_length.try_emplace(length, kinds.size());
    if (is_new) add_kind(dynamics, *noise, step, length, length, *this);
    kind_of_step[step] = entry->second;
  }
  offsets = free_response(process.free_motion(), grid, *this);
}

double Schedule::sparse_limit(std::uint32_t step, std::uint32_t source) const {
  const std::uint32_t first = 1 + stream::group_of(step) * stream::kGroupSteps;
  double widest = 0;
  for (std::uint32_t member = first; member < std::min(points, first + stream::kGroupSteps);
       ++member) {
    const StepKind& step_kind = kinds[kind(member)];
    if (step_kind.cells > 0) widest = std::max(widest, cells[step_kind.first_cell + source].limit);
  }
  return stream::kGroupSteps * std::min<double>(widest, stream::kSparseLength);
}

}  // namespace carmats
