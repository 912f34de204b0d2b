#pragma once

#include <complex>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>

#include "carmats/description.hpp"
#include "carmats/settings.hpp"

namespace carmats {

struct Model;

/// The exact law of one component of a process, with no truncation.
///
/// With a stationary start it is the stationary law. With `initial_state`, and for the driver, it
/// is the law at `time`: by default the grid's last time or, for a driver with no grid, 1.
/// With `values = "underlying"` it is the law of S, whose level is that of `time`, or of the grid's
/// last time, or of time 0.
/// Member functions are thread-safe, and throw AccuracyError rather than return a doubtful number.
class Law {
 public:
  explicit Law(const Settings& settings, std::optional<double> time = {},
               std::size_t component = 0);
  /// For the library's own use.
  static Law of_model(Model model, std::optional<double> time, std::size_t component);

  [[nodiscard]] Cumulants cumulants() const;
  [[nodiscard]] std::pair<double, double> support() const;
  /// The value if no jump comes, and its probability, which is 0 unless jumps are finitely many.
  [[nodiscard]] std::pair<double, double> atom() const;
  [[nodiscard]] std::complex<double> characteristic_function(double u) const;
  /// E e^(iuY) for a complex u, so that u = -i gives E e^Y. Throws an InputError where it diverges.
  [[nodiscard]] std::complex<double> complex_characteristic_function(std::complex<double> u) const;

  /// These are good to 1e-4 of themselves wherever both tails are at least 1e-12, and often far
  /// beyond. They are rounded to the digits that are known, which may leave 0.
  [[nodiscard]] double pdf(double x) const;
  [[nodiscard]] double cdf(double x) const;
  [[nodiscard]] double sf(double x) const;  ///< P(Y > x)
  /// Their logarithms, good to 1e-4 or an AccuracyError.
  [[nodiscard]] double logpdf(double x) const;
  [[nodiscard]] double logcdf(double x) const;
  [[nodiscard]] double logsf(double x) const;
  /// The points with this probability below them, and above them.
  [[nodiscard]] double quantile(double probability) const;
  [[nodiscard]] double upper_quantile(double probability) const;
  /// Cov(Y(time + lag), Y(time)).
  [[nodiscard]] double autocovariance(double lag) const;
  /// The stationary spectral density at an angular frequency.
  [[nodiscard]] double spectrum(double frequency) const;
  /// g(lag): the response to a unit jump along the first axis of the driver.
  [[nodiscard]] double kernel(double lag) const;

 private:
  struct State;
  explicit Law(std::shared_ptr<State> state) : state_(std::move(state)) {}

  std::shared_ptr<State> state_;
};

}  // namespace carmats
