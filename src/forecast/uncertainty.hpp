#pragma once

#include <vector>

#include "carmats/forecast.hpp"
#include "fit/order_search.hpp"
#include "settings/started_model.hpp"

namespace carmats {

/// Draws of the coefficients, the level and the driver's scale, from their Gaussian posterior. The
/// shape of the driver's law is taken as known.
class ParameterDraws {
 public:
  /// The model must outlive it. Throws InputError.
  explicit ParameterDraws(const StartedModel& started);

  /// Each draw moves and stretches the law at the estimates, and this is their mixture.
  [[nodiscard]] Prediction widened(Prediction known,
                                   const std::vector<double>& probabilities) const;

 private:
  struct Draw {
    SecondOrder model;
    Kalman filter;  ///< After the last value.
  };

  void add(const SecondOrder& model);
  /// Of the series on the scale of the fit.
  [[nodiscard]] std::pair<double, double> mean_and_deviation(const Draw& draw, double ahead) const;

  const StartedModel* started_;
  FitProblem problem_;
  Sampling sampling_;
  std::vector<Draw> draws_;  ///< The first is the maximum.
};

}  // namespace carmats
