#include "theory/linear/dynamics.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/Jacobi>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "carmats/error.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

using WideMatrix = Dynamics::WideMatrix;

struct WideFlow {
  WideMatrix transition;
  WideMatrix change;
  WideMatrix response;
  WideMatrix covariance;
};

WideMatrix widen(const Matrix& matrix) {
  return WideMatrix::NullaryExpr(
      static_cast<Eigen::Index>(matrix.size()), static_cast<Eigen::Index>(matrix[0].size()),
      [&](Eigen::Index i, Eigen::Index j) -> long double { return matrix[i][j]; });
}

long double row_norm(const WideMatrix& matrix) {
  return matrix.cwiseAbs().rowwise().sum().maxCoeff();
}

/// Taylor series for a step with ‖A‖ step <= 1/4. `source` is B Q Bᵀ, or empty.
WideFlow short_flow(const WideMatrix& a, const WideMatrix& b, const WideMatrix& source,
                    long double step, int least_terms) {
  const WideMatrix identity = WideMatrix::Identity(a.rows(), a.rows());
  const WideMatrix scaled = a * step;
  const long double norm = 2 * row_norm(scaled);
  WideMatrix term = identity;  // (A step)^k / (k+1)!
  WideMatrix sum = identity;
  WideMatrix covariance_term = source * step;
  WideMatrix covariance = covariance_term;
  WideMatrix product;
  long double bound = 1;
  for (int k = 2; bound > 1e-20L || k < least_terms; ++k) {
    const auto divisor = static_cast<long double>(k);
    product.noalias() = scaled.lazyProduct(term);
    term = product / divisor;
    sum += term;
    if (source.size() > 0) {
      product.noalias() = scaled.lazyProduct(covariance_term);
      covariance_term = (product + product.transpose()) / divisor;
      covariance += covariance_term;
    }
    bound *= norm / divisor;
  }
  const WideMatrix change = scaled.lazyProduct(sum);
  return {identity + change, change, sum.lazyProduct(b) * step, covariance};
}

/// Scaling and squaring, of the integrals too. Van Loan's block exponential would need e^(-At),
/// which overflows for a stiff A.
WideFlow wide_flow(const WideMatrix& a, const WideMatrix& b, const WideMatrix& source, double time,
                   int least_terms) {
  const long double longest = 0.25L / row_norm(a);
  const bool endless = std::isinf(time);
  const int doublings = endless ? 5000 : time <= longest ? 0 : std::ilogb(time / longest) + 1;
  const long double step =
      endless ? longest : std::ldexp(static_cast<long double>(time), -doublings);
  WideFlow flow = short_flow(a, b, source, step, least_terms);
  const WideMatrix identity = WideMatrix::Identity(a.rows(), a.rows());
  for (int i = 0; i < doublings && row_norm(flow.transition) > 1e-305L; ++i) {
    const WideMatrix& transition = flow.transition;
    if (source.size() > 0) {
      const WideMatrix half = transition.lazyProduct(flow.covariance);
      flow.covariance += half.lazyProduct(transition.transpose());
    }
    flow.response += transition.lazyProduct(flow.response).eval();
    // Square whichever of e^(At) and e^(At) - I is small, as it carries the digits.
    if (row_norm(transition) < 0.5) {
      flow.transition = transition.lazyProduct(transition).eval();
      flow.change = flow.transition - identity;
    } else {
      flow.change = (2 * flow.change + flow.change.lazyProduct(flow.change)).eval();
      flow.transition = identity + flow.change;
    }
  }
  return flow;
}

/// A lower-triangular T with T Tᵀ close to the Gramian. Any T gives the same process.
WideMatrix whitening_basis(const WideMatrix& a, const WideMatrix& b, double horizon) {
  const Eigen::Index states = a.rows();
  WideMatrix identity = WideMatrix::Identity(states, states);
  // Damping at the rate 1/horizon stands in for stopping there, and is better conditioned.
  const WideMatrix gramian =
      wide_flow(a - identity / horizon, b, b.lazyProduct(b.transpose()),
                std::numeric_limits<double>::infinity(), 2 * static_cast<int>(states) + 20)
          .covariance;
  const long double largest = gramian.diagonal().maxCoeff();
  const WideMatrix deviations = gramian.diagonal().unaryExpr(
      [&](long double variance) { return std::sqrt(variance > 0 ? variance : largest); });
  // The ridge keeps T invertible when the noise does not reach every state.
  const WideMatrix correlation =
      gramian.cwiseQuotient(deviations.lazyProduct(deviations.transpose())) + 1e-8L * identity;
  const Eigen::LLT<WideMatrix> factor(correlation);
  if (factor.info() != Eigen::Success || !correlation.allFinite()) return identity;
  return deviations.col(0).asDiagonal() * WideMatrix(factor.matrixL());
}

}  // namespace

Dynamics::Dynamics(const StateSpace& system, double horizon, const Start& given) {
  const WideMatrix scales = widen({balancing_scales(system.a)}).transpose();
  const WideMatrix inverse_scales = scales.cwiseInverse();
  const WideMatrix a =
      inverse_scales.col(0).asDiagonal() * widen(system.a) * scales.col(0).asDiagonal();
  const WideMatrix b = inverse_scales.col(0).asDiagonal() * widen(system.b);
  const WideMatrix c = widen(system.c) * scales.col(0).asDiagonal();
  WideMatrix start = WideMatrix::Zero(a.rows(), 1);
  if (!given.is_stationary()) {
    start = widen({given.state}).transpose().cwiseProduct(inverse_scales);
  }

  WideMatrix basis = WideMatrix::Identity(a.rows(), a.rows());
  if (horizon > 0) basis = whitening_basis(a, b, horizon);
  const auto to_basis = [&](const WideMatrix& matrix) -> WideMatrix {
    return basis.triangularView<Eigen::Lower>().solve(matrix);
  };
  wide_a_ = to_basis(a.lazyProduct(basis));
  wide_b_ = to_basis(b);
  a_ = wide_a_.cast<double>();
  b_ = wide_b_.cast<double>();
  c_ = c.lazyProduct(basis).cast<double>();
  initial_state_ = to_basis(start).cast<double>();
  if (!a_.allFinite() || !b_.allFinite() || !c_.allFinite() || !initial_state_.allFinite()) {
    throw InputError(system.key, "the process overflows double precision",
                     "Choose units that bring the coefficients closer to 1");
  }
}

Flow Dynamics::flow(double time, const Eigen::MatrixXd& input_covariance) const {
  pulse();
  WideMatrix source;
  if (input_covariance.size() > 0) {
    const WideMatrix half = wide_b_.lazyProduct(input_covariance.cast<long double>());
    source = half.lazyProduct(wide_b_.transpose());
  }
  // The variance of a state that is k integrals away from the noise begins at the power 2k + 1.
  const int least_terms = source.size() > 0 ? std::min(2 * static_cast<int>(a_.rows()) + 3, 17) : 0;
  const WideFlow flow = wide_flow(wide_a_, wide_b_, source, time, least_terms);
  return {flow.transition.cast<double>(), flow.change.cast<double>(), flow.response.cast<double>(),
          flow.covariance.cast<double>()};
}

// The times share the terms of one Taylor series, which Horner's rule sums for each.
Eigen::MatrixXd Dynamics::short_changes(const Eigen::ArrayXd& times) const {
  const long double longest = times.maxCoeff();
  const WideMatrix scaled = wide_a_ * longest;
  const long double norm = row_norm(scaled);
  std::vector<WideMatrix> terms{scaled};  // (A longest)^k / k!
  // An entry may begin at the power of the number of states.
  for (long double bound = 1; bound > 1e-21L || std::ssize(terms) < scaled.rows();) {
    pulse();
    const auto order = static_cast<long double>(terms.size() + 1);
    terms.emplace_back(scaled.lazyProduct(terms.back()) / order);
    bound *= norm / order;
  }
  const auto change = [&](Eigen::Index time, Eigen::Index entry) {
    const long double share = times(time) / longest;
    long double sum = 0;
    for (std::size_t k = terms.size(); k-- > 0;) sum = (sum + terms[k](entry)) * share;
    return static_cast<double>(sum);
  };
  return Eigen::MatrixXd::NullaryExpr(times.size(), scaled.size(), change);
}

// Jacobi's rotations keep the digits of the smallest variances (Demmel and Veselić 1992). The QR
// method loses those below 1e-16 of the largest, as a smooth coordinate's is over a short step.
Eigen::MatrixXd covariance_root(const Eigen::MatrixXd& covariance) {
  constexpr int kMostSweeps = 30;  // About six are needed, but rounding may never settle a zero.
  Eigen::MatrixXd rest = covariance.selfadjointView<Eigen::Lower>();
  Eigen::MatrixXd axes = Eigen::MatrixXd::Identity(rest.rows(), rest.cols());
  bool is_diagonal = false;
  for (int sweep = 0; sweep < kMostSweeps && !std::exchange(is_diagonal, true); ++sweep) {
    for (Eigen::Index q = 1; q < rest.rows(); ++q) {
      for (Eigen::Index p = 0; p < q; ++p) {
        const double sizes = std::sqrt(std::abs(rest(p, p))) * std::sqrt(std::abs(rest(q, q)));
        if (!(std::abs(rest(p, q)) > 1e-16 * sizes)) continue;
        Eigen::JacobiRotation<double> turn;
        turn.makeJacobi(rest, p, q);
        rest.applyOnTheLeft(p, q, turn.adjoint());
        rest.applyOnTheRight(p, q, turn);
        rest(p, q) = rest(q, p) = 0;
        axes.applyOnTheRight(p, q, turn);
        is_diagonal = false;
      }
    }
  }
  const Eigen::MatrixXd scaled = axes * rest.diagonal().cwiseMax(0).cwiseSqrt().asDiagonal();
  return scaled.lazyProduct(axes.transpose());
}

double largest_variance_ratio(const Eigen::MatrixXd& part, const Eigen::MatrixXd& whole) {
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> axes(whole);
  // Both matrices are rounded to 1e-16 of the largest variance, so smaller ones cannot be judged.
  const double largest = axes.eigenvalues().maxCoeff();
  const Eigen::VectorXd scales = axes.eigenvalues().unaryExpr(
      [&](double variance) { return variance > 1e-10 * largest ? 1 / std::sqrt(variance) : 0; });
  const Eigen::MatrixXd whitening = axes.eigenvectors() * scales.asDiagonal();
  const Eigen::MatrixXd half = part.lazyProduct(whitening);
  const Eigen::MatrixXd ratios = whitening.transpose().lazyProduct(half);
  const double rounding = 2e-15 * largest * scales.cwiseAbs2().maxCoeff();
  return std::max(
      0.0,
      Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(ratios).eigenvalues().cwiseAbs().maxCoeff() -
          rounding);
}

}  // namespace carmats
