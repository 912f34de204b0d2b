#pragma once

#include <map>

#include <complex>
#include "experiment/spec.hpp"
#include "theory/exponential_moment.hpp"

namespace carmats {

/// The cosine and the sine of a season.
std::complex<double> season_phase(double time, double period);
/// With its seasons and weekdays, for an underlying that has a level.
double given_level(const Underlying& underlying, double time);

/// The level of the underlying at each time: as it is given, or so that E S is the market's.
/// Throws InputError. Not thread-safe.
class Levels {
 public:
  Levels(const ExactProcess& process, const Underlying& underlying);

  double at(double time);
  /// E S(time); NaN if it cannot be given.
  double mean(double time);

  [[nodiscard]] const ExactProcess& process() const { return *process_; }
  [[nodiscard]] const Underlying& underlying() const { return *underlying_; }

 private:
  /// log E exp(Y) or E Y.
  double growth(double time);

  const ExactProcess* process_;
  const Underlying* underlying_;
  LogMoments log_moments_;
  std::map<double, double> growths_;  ///< By span.
};

/// Why E exp(Y) is infinite, and what to change, given the limit of exponential_moment_limit.
std::pair<std::string, std::string> missing_exponential_moment(const Driver& driver, double limit);

}  // namespace carmats
