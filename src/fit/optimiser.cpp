#include "fit/optimiser.hpp"

#include <atomic>
#include <cmath>
#include <unsupported/Eigen/NonLinearOptimization>

#include "support/phase.hpp"
#include "support/workers.hpp"
#include "theory/linear/dynamics.hpp"
#include "theory/numerics/numerics.hpp"

namespace carmats {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr double kDifferenceStep = 1e-4;

VectorXd moved_by(VectorXd x, Index coordinate, double step) {
  x(coordinate) += step;
  return x;
}

/// MINPACK's trust region wants a sum of squares. The residual √(ceiling - 2 · objective), over
/// rows that hold a root of the curvature, gives it the objective's own quadratic model. The
/// curvature starts as the outer product of the scores, and then learns by BFGS.
class AsSquares {
 public:
  AsSquares(const Objective& objective, VectorXd start, double value, Coordinates free, bool rough)
      : objective_(&objective),
        start_(std::move(start)),
        free_(std::move(free)),
        rough_(rough),
        latest_{start_, value} {
    const MatrixXd rows = scores(objective, start_, free_, true);
    curvature_ = outer_product(rows);
    ceiling_ = 2 * value + 20 * std::abs(value) + 200 * static_cast<double>(rows.cols()) + 1e5;
  }

  [[nodiscard]] Index values() const { return curvature_.rows() + 1; }
  [[nodiscard]] VectorXd point(const VectorXd& move) const {
    VectorXd x = start_;
    x(free_) += move;
    return objective_->clamped(x);
  }
  [[nodiscard]] VectorXd clamped(const VectorXd& move) const {
    return (point(move) - start_)(free_);
  }
  [[nodiscard]] double value_of(double root) const { return (ceiling_ - root * root) / 2; }

  /// A slope is taken where the last step ended, so the value there is kept.
  double total(const VectorXd& x) {
    if (x != latest_.x) latest_ = {x, objective_->total(x)};
    return latest_.value;
  }

  int operator()(const VectorXd& move, VectorXd& residuals) {
    pulse();
    const double root = std::sqrt(ceiling_ - 2 * total(point(move)));
    residuals = VectorXd::Unit(values(), 0) * (std::isfinite(root) ? root : 1e100);
    return 0;
  }

  int df(const VectorXd& move, MatrixXd& jacobian) {
    const VectorXd x = point(move);
    VectorXd slope = rough_ ? rough_gradient(*objective_, x, total(x), free_, 2e-6)
                            : gradient(*objective_, x, free_);
    if (last_move_.size() > 0) learn(move - last_move_, last_slope_ - slope);
    last_move_ = move;
    last_slope_ = slope;
    MatrixXd curvature = curvature_;
    for (Index i = 0; i < slope.size(); ++i) {
      const Index at = free_[i];
      if (x(at) != (slope(i) > 0 ? objective_->upper : objective_->lower)(at)) continue;
      slope(i) = 0;
      curvature.row(i).setZero();
      curvature.col(i).setZero();
      curvature(i, i) = 1;
    }
    curvature.diagonal().array() += 1e-9;
    jacobian.row(0) = -slope / residual;
    jacobian.bottomRows(slope.size()) = covariance_root(curvature);
    return 0;
  }

  double residual = 0;  ///< At the point where the next derivative is taken.

 private:
  /// With Powell's damping, which keeps the curvature positive.
  void learn(const VectorXd& step, VectorXd fall) {
    const VectorXd expected = curvature_.lazyProduct(step);
    const double bend = step.dot(expected);
    if (!(bend > 1e-12)) return;
    if (const double found = step.dot(fall); found < 0.1 * bend)
      fall += (0.1 * bend - found) / (bend - found) * (expected - fall);
    curvature_ += fall.lazyProduct(fall.transpose()) / step.dot(fall) -
                  expected.lazyProduct(expected.transpose()) / bend;
  }

  const Objective* objective_;
  VectorXd start_;
  Coordinates free_;
  bool rough_;
  Optimum latest_;
  MatrixXd curvature_;
  double ceiling_;
  VectorXd last_move_;
  VectorXd last_slope_;
};

}  // namespace

Optimum maximise(const Objective& objective, const VectorXd& start, double tolerance) {
  constexpr int kMostSteps = 300;
  Optimum best{objective.clamped(start), objective.total(objective.clamped(start))};
  if (!std::isfinite(best.value)) return {best.x, -kInfinity};
  Coordinates free;
  for (Index i = 0; i < start.size(); ++i) {
    if (objective.lower(i) < objective.upper(i)) free.push_back(i);
  }
  if (free.empty()) return best;
  AsSquares squares(objective, best.x, best.value, free, tolerance > 2e-3);
  Eigen::LevenbergMarquardt<AsSquares> solver(squares);
  VectorXd move = VectorXd::Zero(squares.values() - 1);
  solver.useExternalScaling = true;
  solver.diag = VectorXd::Ones(move.size());
  solver.parameters.factor = 1;
  solver.parameters.ftol = 0;
  solver.parameters.xtol = 1e-9;
  solver.parameters.maxfev = Index{10} * kMostSteps;
  solver.minimizeInit(move);
  int steps = 0;
  for (int small_gains = 0; small_gains < 2 && steps < kMostSteps; ++steps) {
    squares.residual = solver.fnorm;
    const bool running = solver.minimizeOneStep(move) == Eigen::LevenbergMarquardtSpace::Running;
    move = squares.clamped(move);
    const double before = std::exchange(best.value, squares.value_of(solver.fnorm));
    small_gains = !running ? 2 : best.value - before < tolerance ? small_gains + 1 : 0;
  }
  return {squares.point(move), squares.total(squares.point(move)), steps < kMostSteps};
}

MatrixXd scores(const Objective& objective, const VectorXd& x, const Coordinates& coordinates,
                bool rough) {
  MatrixXd rows;
  const VectorXd here = rough ? objective.terms(x) : VectorXd();
  for (Index row = 0; const Index i : coordinates) {
    pulse();
    VectorXd rise = objective.terms(moved_by(x, i, kDifferenceStep));
    if (rough) {
      rise -= here;
    } else {
      rise = (rise - objective.terms(moved_by(x, i, -kDifferenceStep))) / 2;
    }
    if (row == 0) rows.resize(static_cast<Index>(coordinates.size()), rise.size());
    rows.row(row++) = (rise / kDifferenceStep).unaryExpr([](double score) {
      return std::isfinite(score) ? score : 0;
    });
  }
  return rows;
}

VectorXd gradient(const Objective& objective, const VectorXd& x, const Coordinates& coordinates) {
  VectorXd slope(coordinates.size());
  for (Index row = 0; const Index i : coordinates) {
    pulse();
    const double above = objective.total(moved_by(x, i, kDifferenceStep));
    const double below = objective.total(moved_by(x, i, -kDifferenceStep));
    double rise = (above - below) / 2;
    if (!std::isfinite(rise))
      rise = std::isfinite(above) ? above - objective.total(x) : objective.total(x) - below;
    slope(row++) = std::isfinite(rise) ? rise / kDifferenceStep : 0;
  }
  return slope;
}

VectorXd rough_gradient(const Objective& objective, const VectorXd& x, double here,
                        const Coordinates& coordinates, double step) {
  VectorXd slope(coordinates.size());
  for (Index row = 0; const Index i : coordinates) {
    pulse();
    slope(row++) = (objective.total(moved_by(x, i, step)) - here) / step;
  }
  return slope.allFinite() ? slope : gradient(objective, x, coordinates);
}

MatrixXd outer_product(const MatrixXd& rows) {
  MatrixXd sum = MatrixXd::Zero(rows.rows(), rows.rows());
  for (Index i = 0; i < rows.rows(); ++i) {
    for (Index j = 0; j <= i; ++j) sum(i, j) = sum(j, i) = rows.row(i).dot(rows.row(j));
  }
  return sum;
}

void in_parallel(std::size_t tasks, std::size_t threads,
                 const std::function<void(std::size_t)>& run) {
  std::atomic<std::size_t> next{0};
  run_workers(std::clamp<std::size_t>(tasks, 1, threads), kInfinity, pulse_as_progress(),
              [&](std::size_t /*worker*/, Ticker& ticker) {
                const ProgressScope listener([&](double /*fraction*/) {
                  ticker.check();
                  return true;
                });
                for (std::size_t task = 0; (task = next++) < tasks;) run(task);
              });
}

}  // namespace carmats
