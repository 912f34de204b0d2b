#pragma once

#include <vector>

#include "fit/innovation_law.hpp"

namespace carmats {

/// The law of a standardised error of a filter.
class ErrorLaw {
 public:
  /// A density that is lower is lost in the rounding of its transform.
  static constexpr double kLeastDensity = 1e-12;

  /// The normal law.
  ErrorLaw() = default;
  explicit ErrorLaw(GridDensity density);

  [[nodiscard]] double pdf(double x) const;
  [[nodiscard]] double logpdf(double x) const;
  [[nodiscard]] double cdf(double x) const;
  [[nodiscard]] double quantile(double probability) const;
  /// log E e^(sX), or NaN if the far tail decides it.
  [[nodiscard]] double log_exponential_moment(double s) const;

 private:
  GridDensity density_{};
  Eigen::VectorXd below_;
};

/// The laws of errors under one driver. Not thread-safe.
class ErrorLaws {
 public:
  /// They hold from -`reach` to `reach`. They have Gaussian noise of deviation `blur`, or of 2e-5
  /// of the reach if that is more.
  ErrorLaws(const CentredNoise& noise, double reach, double blur = 0);

  [[nodiscard]] ErrorLaw of(const GroupKernel& kernel);

 private:
  CentredNoise noise_;
  double finest_;
  double blur_;
  InnovationLaw law_;
};

/// How far an ErrorLaw must reach to give these quantiles: by Chebyshev's bound, at most a
/// hundredth of the rarest tail lies beyond. Throws InputError.
double reach_for(const std::vector<double>& probabilities);

}  // namespace carmats
