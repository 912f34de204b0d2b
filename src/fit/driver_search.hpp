#pragma once

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "fit/driver_step.hpp"

namespace carmats {

/// With more gain over Gaussian noise, the likelihood is close to a parabola about one maximum.
inline constexpr double kClearGain = 200;

/// The outcome of step 2.
struct DriverFit {
  /// `gaussian` is the likelihood of Gaussian noise, given the first value. Throws InputError.
  DriverFit(const FitProblem& problem, const SecondOrder& model, std::size_t coefficients,
            double gaussian);

  std::size_t image = 0;              ///< Which of the mirror images of b(z).
  std::optional<double> mirror_lead;  ///< Of that one over the next best.
  std::unique_ptr<DriverStep> step;   ///< The one whose maximum the estimates are.
  Optimum best;
  double log_likelihood = 0;  ///< There.
  double highest = 0;         ///< The most that the driver reaches or approaches.
  double blur = 0;            ///< Of the law in those two.
  bool is_smoothed = false;
  std::vector<std::array<double, 2>> p_profile;  ///< p, and the objective less its maximum.
};

/// With the zeros of b(z) as in one of its mirror images.
SecondOrder mirrored(SecondOrder model, std::size_t image);

}  // namespace carmats
