#pragma once

#include <Eigen/Core>

#include "fit/optimiser.hpp"

namespace carmats {

/// How each observation moves the estimates of one step. Coordinates on a bound do not move.
struct Influence {
  Influence(const Objective& objective, const Eigen::VectorXd& x);

  /// Adds the part that comes through an earlier step. `later_at` gives this step's objective for
  /// other estimates of that one.
  void follow(const Influence& earlier,
              const std::function<Objective(const Eigen::VectorXd&)>& later_at);

  Eigen::VectorXd x;
  Eigen::VectorXd upper;  ///< Its bounds.
  Coordinates free;
  Eigen::VectorXd steps;    ///< For differences: a part of each standard error.
  Eigen::MatrixXd inverse;  ///< Of the curvature.
  Eigen::MatrixXd moves;    ///< By free coordinate and observation.
};

/// Of the sum of the columns, with n^(1/3) lags of Newey and West, or `least_lags`.
Eigen::MatrixXd long_run_covariance(const Eigen::MatrixXd& moves, Eigen::Index least_lags = 0);

}  // namespace carmats
