#include "plan/schedule.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numbers>
#include <unordered_map>

#include "plan/cost.hpp"
#include "support/limits.hpp"
#include "theory/numerics.hpp"
#include "theory/truncation.hpp"

namespace carmats {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

void append_rows(const MatrixXd& matrix, std::vector<double>& to) {
  for (const auto& row : matrix.rowwise()) to.insert(to.end(), row.begin(), row.end());
}

std::vector<JumpSource> list_sources(const Model& model) {
  std::vector<JumpSource> sources;
  for (std::size_t index = 0; index < model.driver.rays.size(); ++index) {
    const DriverRay& ray = model.driver.rays[index];
    if (ray.table || model.series == Series::inverse) {
      sources.push_back({index, {}, ray.weight});
      continue;
    }
    for (const TemperingPart& part : ray.parts) {
      sources.push_back({index, part, ray.weight * part.probability});
    }
  }
  return sources;
}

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

class KindBuilder {
 public:
  KindBuilder(const ExactProcess& process, std::vector<Rung> ladder, PolynomialAccuracy polynomials,
              Schedule& schedule)
      : model_(&process.model()),
        dynamics_(&process.dynamics()),
        schedule_(&schedule),
        ladder_(std::move(ladder)),
        polynomials_(polynomials),
        whole_rungs_(ladder_.size()) {
    const Driver& driver = model_->driver;
    const Truncation truncation(driver, model_->series, schedule.n);
    const bool add_missing = model_->small_jumps != SmallJumps::drop || driver.alpha >= 1;
    using WideVector = Eigen::Matrix<long double, Eigen::Dynamic, 1>;
    WideVector missing = WideVector::Zero(dynamics_->b().cols());
    kept_mean_ = VectorXd::Zero(missing.size());
    std::vector<double> dropped_variances;
    for (std::size_t ray = 0; ray < driver.rays.size(); ++ray) {
      const auto direction = as_vector(driver.rays[ray].direction);
      if (add_missing) missing += truncation.missing_mean(ray) * direction.cast<long double>();
      if (const double kept = truncation.kept(ray, 1); std::isfinite(kept)) {
        kept_mean_ += kept * direction;
      }
      dropped_variances.push_back(truncation.dropped(ray, 2));
    }
    steady_input_ = missing.cast<double>() + as_vector(driver.drift);
    if (model_->small_jumps == SmallJumps::gaussian) {
      dropped_covariance_ = along_rays_squared(driver, dropped_variances);
    }
  }

  /// A step of `length`, with jumps drawn over the last `span` of it and the mean of the rest.
  void add(double length, double span) {
    span = std::min(span, ladder_.back().end());
    const Flow flow = dynamics_->flow(length, dropped_covariance_);
    VectorXd drift = flow.response.lazyProduct(steady_input_);
    if (span < length) {
      const VectorXd early = dynamics_->flow(length - span).response.lazyProduct(kept_mean_);
      drift += dynamics_->flow(span).transition.lazyProduct(early);
    }

    append_rows(flow.change, schedule_->changes);
    append_rows(drift, schedule_->drifts);
    if (flow.covariance.size() > 0) {
      append_rows(covariance_root(flow.covariance), schedule_->gaussian_roots);
    }

    std::vector<CellLayout>& cells = schedule_->cells;
    const std::size_t first_cell = cells.size();
    for (std::uint32_t rung = 0; rung < ladder_.size() && ladder_[rung].start < span; ++rung) {
      if (ladder_[rung].end() > span) {
        add_cells(ladder_[rung].shortened(span - ladder_[rung].start), rung, cells);
        continue;
      }
      if (whole_rungs_[rung].empty()) add_cells(ladder_[rung], rung, whole_rungs_[rung]);
      cells.insert(cells.end(), whole_rungs_[rung].begin(), whole_rungs_[rung].end());
    }
    schedule_->kinds.push_back({static_cast<std::uint32_t>(first_cell),
                                static_cast<std::uint32_t>(cells.size() - first_cell)});
    check_size();
  }

 private:
  /// After a known start Y may be far smaller than the state, and needs terms of its own.
  [[nodiscard]] int terms_for(const MatrixXd& coefficients) const {
    MatrixXd observed = coefficients;
    if (!model_->system.starts_stationary()) observed = dynamics_->c().lazyProduct(coefficients);
    const auto suffices = [&](const MatrixXd& rows, int terms) {
      return chebyshev::tail(rows, terms) <= polynomials_.error * chebyshev::tail(rows, 0);
    };
    int terms = 1;
    while (terms < polynomials_.terms &&
           !(suffices(coefficients, terms) && suffices(observed, terms))) {
      ++terms;
    }
    return terms;
  }

  void add_cells(const Rung& rung, std::uint32_t index, std::vector<CellLayout>& cells) {
    const Driver& driver = model_->driver;
    const Eigen::Index states = schedule_->states;
    for (std::uint32_t source = 0; source < schedule_->sources.size(); ++source) {
      const JumpSource& law = schedule_->sources[source];
      MatrixXd coefficients = MatrixXd::Zero(states, chebyshev::kNodes);
      for (Eigen::Index input = 0; input < dynamics_->b().cols(); ++input) {
        coefficients += driver.rays[law.ray].direction[input] *
                        rung.coefficients.middleRows(input * states, states);
      }
      const int terms = terms_for(coefficients);
      const double jumps = schedule_->n * (law.weight / driver.total_weight()) * rung.width;
      if (jumps > limits::kJumpsPerCell) {
        throw InputError(
            "n",
            fmt::format("one step would draw {:.3g} jumps on one ray, past the limit of {:.3g}",
                        jumps, limits::kJumpsPerCell),
            "Lower n, or use more steps");
      }
      cells.push_back({rung.start, rung.width, jumps / std::numbers::ln2, source, index,
                       static_cast<std::uint32_t>(terms),
                       static_cast<std::uint32_t>(schedule_->weights.size())});
      append_rows(coefficients.leftCols(terms).lazyProduct(
                      chebyshev::to_powers().topLeftCorner(terms, terms)),
                  schedule_->weights);
    }
  }

  void check_size() const {
    const std::size_t numbers = schedule_->weights.size() + 2 * schedule_->changes.size();
    const std::size_t bytes =
        numbers * sizeof(double) + schedule_->cells.size() * sizeof(CellLayout);
    if (static_cast<double>(bytes) > limits::kPlanBytes) {
      throw InputError("times",
                       fmt::format("its distinct step lengths need more than the limit of {} GB",
                                   limits::kPlanBytes / 1e9),
                       "Use fewer times, or a regular grid");
    }
  }

  const Model* model_;
  const Dynamics* dynamics_;
  Schedule* schedule_;
  std::vector<Rung> ladder_;
  PolynomialAccuracy polynomials_;
  std::vector<std::vector<CellLayout>> whole_rungs_;
  VectorXd steady_input_;
  VectorXd kept_mean_;
  MatrixXd dropped_covariance_;
};

}  // namespace

Schedule::Schedule(const ExactProcess& process, const Accuracy& accuracy, bool double_precision,
                   std::uint64_t paths)
    : n(accuracy.n),
      points(static_cast<std::uint32_t>(process.model().grid->points())),
      states(static_cast<std::uint32_t>(process.dynamics().a().rows())),
      outputs(static_cast<std::uint32_t>(process.dynamics().c().rows())),
      sources(list_sources(process.model())) {
  std::vector<Rung> ladder = drawn_ladder(process, double_precision);
  jumps_per_path = count_jumps_per_path(process, accuracy, ladder);
  if (const auto refusal = cost_refusal(process.model(), accuracy, jumps_per_path, paths)) {
    throw InputError(*refusal);
  }

  append_rows(process.dynamics().c(), readout);
  KindBuilder builder(process, std::move(ladder),
                      double_precision ? kDoublePolynomials : kSinglePolynomials, *this);
  const Grid& grid = *process.model().grid;
  builder.add(process.span(grid.first()), grid.first() + accuracy.kappa);
  if (grid.is_regular()) builder.add(grid.step(1), grid.step(1));
  kind_of_step.assign(grid.is_regular() ? 0 : points, 0);
  std::unordered_map<double, std::uint32_t> kind_of_length;
  for (std::uint32_t step = 1; step < kind_of_step.size(); ++step) {
    const double length = grid.step(step);
    const auto [entry, is_new] = kind_of_length.try_emplace(length, kinds.size());
    if (is_new) builder.add(length, length);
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
