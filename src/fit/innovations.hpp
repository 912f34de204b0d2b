#pragma once

#include <Eigen/Core>
#include <vector>

#include "fit/gaussian_step.hpp"

namespace carmats {

/// Times whose innovations share a law, as they follow like gaps. The first time is in none.
using Groups = std::vector<std::vector<Eigen::Index>>;

/// With `exactly`, unequal gaps share a group only if there are many.
Groups group_times(const FitProblem& problem, const SecondOrder& model, bool exactly);

/// The kernel of a group's standardised innovations, as ∫ h² ds over each log |h| of the grid.
struct GroupKernel {
  Eigen::Index first = 0;
  Eigen::VectorXd both;    ///< Of the two signs of h, added.
  Eigen::VectorXd excess;  ///< Those of the positive less the negative.
  double gaussian_variance = 0;
  double level_slope = 0;  ///< The mean fall of an innovation as the level rises.
};

/// What step 2 takes from step 1.
struct Innovations {
  Innovations(const FitProblem& problem, const SecondOrder& model, const Groups& groups);

  Eigen::VectorXd standardised;
  Eigen::VectorXd deviations;
  std::vector<GroupKernel> kernels;
};

}  // namespace carmats
