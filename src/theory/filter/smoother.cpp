#include "theory/filter/smoother.hpp"

#include <cmath>

#include "support/limits.hpp"
#include "theory/linear/flow_table.hpp"

namespace carmats {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

/// On the stack.
using State = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, limits::kFilterOrder>;

/// Visits each time from the last, with the r for which the smoothed state is the predicted one
/// plus its covariance times r.
template <class Visit>
void pass_backwards(const Kalman& filter, const Sampling& sampling, Index series,
                    const Visit& visit) {
  const State output = filter.dynamics.c().transpose();
  State pull = State::Zero(output.size());
  for (Index k = filter.variances.size(); k-- > 0;) {
    pull += output *
            (filter.innovations(series, k) / filter.variances(k) - filter.gains.col(k).dot(pull));
    visit(k, pull);
    pull = State(filter.transition(sampling.kind_of[k]).transpose().lazyProduct(pull));
  }
}

}  // namespace

Kalman::Rows smoothed_corrections(const Kalman& filter, const Sampling& sampling) {
  Kalman::Rows corrections(filter.innovations.rows(), filter.innovations.cols());
  for (Index series = 0; series < corrections.rows(); ++series) {
    pass_backwards(filter, sampling, series, [&](Index k, const State& pull) {
      corrections(series, k) = filter.variances(k) * filter.gains.col(k).dot(pull);
    });
  }
  return corrections;
}

VectorXd smoothed_variances(const Kalman& filter, const Sampling& sampling) {
  const MatrixXd& output = filter.dynamics.c();
  const MatrixXd identity = MatrixXd::Identity(output.cols(), output.cols());
  MatrixXd information = 0 * identity;  // The covariance of r.
  VectorXd variances(filter.variances.size());
  const auto carry = [&](const MatrixXd& factor) {
    information = factor.transpose().lazyProduct(information).eval().lazyProduct(factor);
  };
  for (Index k = variances.size(); k-- > 0;) {
    carry(identity - filter.gains.col(k).lazyProduct(output));
    information += output.transpose().lazyProduct(output) / filter.variances(k);
    const VectorXd shared = filter.variances(k) * filter.gains.col(k);
    variances(k) =
        std::max(0.0, output.row(0).dot(shared) - shared.dot(information.lazyProduct(shared)));
    carry(filter.transition(sampling.kind_of[k]));
  }
  return variances;
}

VectorXd smoothed_increments(const Kalman& filter, const Sampling& sampling) {
  // The covariance of a gap's noise in the state with the driver's change over it.
  MatrixXd responses = MatrixXd::Zero(filter.gains.rows(), std::ssize(sampling.gaps));
  FlowTable flows(filter.dynamics);
  for (Index kind = 1; kind < responses.cols(); ++kind)
    responses.col(kind) = flows(sampling.gaps[kind]).response;
  VectorXd increments(filter.variances.size());
  pass_backwards(filter, sampling, 0, [&](Index k, const State& pull) {
    increments(k) = responses.col(sampling.kind_of[k]).dot(pull);
  });
  return increments;
}

}  // namespace carmats
