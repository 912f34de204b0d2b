#pragma once

#include <Eigen/Core>
#include <vector>

#include "fit/gaussian_step.hpp"
#include "theory/filter/filter_error.hpp"

namespace carmats {

/// Times whose errors share a law.
using Groups = std::vector<std::vector<Eigen::Index>>;

/// Those whose innovations follow like gaps. Unequal gaps share a group only if there are many.
Groups group_times(const FitProblem& problem, const SecondOrder& model);

/// The kernel of a group's standardised errors, as ∫ h² ds over each log |h| of the grid.
struct GroupKernel {
  Eigen::Index first = 0;
  Eigen::VectorXd both;    ///< Of the two signs of h, added.
  Eigen::VectorXd excess;  ///< Those of the positive less the negative.
  double gaussian_variance = 0;
  double level_slope = 0;  ///< The mean fall of an innovation as the level rises.
};

/// An error of a filter, as a weighted sum of the errors of its predictions of Y, and noise.
struct LinearError {
  Eigen::Index last;
  std::vector<double> weights;  ///< From that time backwards.
  double variance;              ///< Of the whole, for a driver of unit variance.
};

/// A few members stand for all. `variance` is the driver's.
GroupKernel kernel_of(const std::vector<Eigen::Index>& members,
                      const std::function<LinearError(Eigen::Index)>& error_of, double variance,
                      FilterKernel& kernel);

/// What step 2 takes from step 1.
struct Innovations {
  Innovations(const FitProblem& problem, const SecondOrder& model, const Groups& groups);

  Eigen::VectorXd standardised;
  Eigen::VectorXd deviations;
  std::vector<GroupKernel> kernels;
};

}  // namespace carmats
