#pragma once

#include <Eigen/Core>

#include "fit/centred_noise.hpp"
#include "fit/gaussian_step.hpp"

namespace carmats {

/// How the innovations of a finished fit stand against their law. The first value has none.
struct Assessment {
  /// `least_blur` is the variance of a Gaussian term that allows for step 1's error.
  Assessment(const FitProblem& problem, const SecondOrder& model, const CentredNoise& noise,
             double least_blur);

  /// Kolmogorov's distance of the probabilities from the uniform law.
  [[nodiscard]] double distance() const;

  Eigen::VectorXd fitted;         ///< The forecast of each value from those before it.
  Eigen::VectorXd innovations;    ///< Standardised.
  Eigen::VectorXd probabilities;  ///< Of a lower one.
  Eigen::VectorXd points;         ///< Evenly over the innovations' range.
  Eigen::VectorXd density;        ///< There, over all groups.
  double log_likelihood = 0;
  double blur = 0;             ///< The deviation of the Gaussian term that it has.
  std::size_t impossible = 0;  ///< Innovations whose density is too small to compute.
};

/// Of neighbours so far apart.
double autocorrelation(const Eigen::VectorXd& values, Eigen::Index lag);

}  // namespace carmats
