#include "fit/sandwich.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <cmath>

#include "support/phase.hpp"
#include "theory/linear/dynamics.hpp"

namespace carmats {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

namespace {

/// inverse · rows. Where a flat ridge folds, every score along it vanishes, and that product would
/// claim a tiny error. So in no direction is its variance left below half of the inverse's.
MatrixXd floored_moves(const MatrixXd& inverse, const MatrixXd& rows) {
  const MatrixXd root = covariance_root(inverse);
  const MatrixXd whitened = root.lazyProduct(rows);
  const Eigen::SelfAdjointEigenSolver<MatrixXd> shares(outer_product(whitened));
  const VectorXd gains = (0.5 / shares.eigenvalues().array().max(1e-12)).max(1).sqrt();
  const MatrixXd scaled = root.lazyProduct(shares.eigenvectors()) * gains.asDiagonal();
  return scaled.lazyProduct(shares.eigenvectors().transpose()).eval().lazyProduct(whitened);
}

}  // namespace

Influence::Influence(const Objective& objective, const VectorXd& x) : x(x), upper(objective.upper) {
  for (Index i = 0; i < x.size(); ++i) {
    if (objective.is_inside(x, i)) free.push_back(i);
  }
  const Index count = std::ssize(free);
  if (count == 0) {
    moves.resize(0, objective.terms(x).size());
    return;
  }
  const MatrixXd rows = scores(objective, x, free);
  const MatrixXd outer = outer_product(rows);
  steps = (0.2 * outer.diagonal().cwiseSqrt().cwiseInverse()).cwiseMin(0.01);
  const double top = objective.total(x);
  const auto fall = [&](const VectorXd& direction) {
    VectorXd move = VectorXd::Zero(x.size());
    move(free) = direction.cwiseProduct(steps);
    return 2 * top - objective.total(x + move) - objective.total(x - move);
  };
  MatrixXd curvature(count, count);
  objective.for_each(count * count, [&](std::size_t entry) {
    const Index i = static_cast<Index>(entry) / count;
    const Index j = static_cast<Index>(entry) % count;
    if (j <= i) curvature(i, j) = fall(VectorXd::Unit(count, i).cwiseMax(VectorXd::Unit(count, j)));
  });
  for (Index i = 0; i < count; ++i) {
    for (Index j = 0; j < i; ++j)
      curvature(i, j) = curvature(j, i) = (curvature(i, j) - curvature(i, i) - curvature(j, j)) / 2;
  }
  Eigen::LDLT<MatrixXd> factor(curvature.cwiseQuotient(steps.lazyProduct(steps.transpose())));
  // Along a flat ridge the curvature may have either sign, and the outer product shows the ridge.
  if (!(factor.vectorD().array() > 0).all())
    factor.compute(outer + 1e-12 * MatrixXd::Identity(count, count));
  inverse.resize(count, count);
  for (Index i = 0; i < count; ++i) inverse.col(i) = factor.solve(VectorXd::Unit(count, i).eval());
  moves = floored_moves(inverse, rows);
}

void Influence::follow(const Influence& earlier,
                       const std::function<Objective(const VectorXd&)>& later_at) {
  if (free.empty()) return;
  // The bias of forward differences cancels between two of them.
  const auto slope_at = [&](const VectorXd& other) {
    const Objective later = later_at(other);
    return rough_gradient(later, x, later.total(x), free, 1e-4);
  };
  const VectorXd base = slope_at(earlier.x);
  for (Index i = 0; i < std::ssize(earlier.free); ++i) {
    VectorXd other = earlier.x;
    other(earlier.free[i]) += earlier.steps(i) / 4;
    const VectorXd change = (slope_at(other) - base) / (earlier.steps(i) / 4);
    moves += inverse.lazyProduct(change).eval().lazyProduct(earlier.moves.row(i));
  }
}

// Bartlett's weights are those of sums over a sliding window.
MatrixXd long_run_covariance(const MatrixXd& moves, Index least_lags) {
  const Index count = moves.cols();
  const Index window =
      1 + std::max(least_lags, static_cast<Index>(std::cbrt(static_cast<double>(count))));
  MatrixXd sums(moves.rows(), count + window - 1);
  VectorXd sum = VectorXd::Zero(moves.rows());
  for (Index k = 0; k < sums.cols(); ++k) {
    if (k < count) sum += moves.col(k);
    if (k >= window) sum -= moves.col(k - window);
    sums.col(k) = sum;
  }
  return outer_product(sums) / window;
}

}  // namespace carmats
