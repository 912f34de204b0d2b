#pragma once

#include <complex>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>

#include "carmats/description.hpp"
#include "carmats/settings.hpp"

namespace carmats {

/// The exact law of one component of a process, with no truncation.
///
/// With a stationary start it is the stationary law. With `initial_state`, and for the driver, it
/// is the law at `time`: by default the grid's last time or, for a driver with no grid, 1.
/// Member functions are thread-safe, and throw AccuracyError rather than return a doubtful number.
class Law {
 public:
  explicit Law(const Settings& settings, std::optional<double> time = {},
               std::size_t component = 0);

  [[nodiscard]] Cumulants cumulants() const;
  [[nodiscard]] std::pair<double, double> support() const;
  [[nodiscard]] std::complex<double> characteristic_function(double u) const;
  [[nodiscard]] double pdf(double x) const;
  /// Good to 1e-6, absolute.
  [[nodiscard]] double cdf(double x) const;
  /// For 0, 1, and probabilities from 1e-7 to 1 - 1e-7.
  [[nodiscard]] double quantile(double probability) const;
  /// Cov(Y(time + lag), Y(time)).
  [[nodiscard]] double autocovariance(double lag) const;
  /// The stationary spectral density at an angular frequency.
  [[nodiscard]] double spectrum(double frequency) const;
  /// g(lag): the response to a unit jump along the first axis of the driver.
  [[nodiscard]] double kernel(double lag) const;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace carmats
