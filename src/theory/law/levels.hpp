#pragma once

#include <map>

#include <complex>

#include <span>
#include "theory/law/exponential_moment.hpp"

namespace carmats {

/// The level of the underlying at each time: as it is given, or so that E S is the market's.
/// Throws InputError. Not thread-safe.
class Levels {
 public:
  explicit Levels(const ExactProcess& process);

  double at(double time);
  /// E S(time); NaN if it cannot be given.
  double mean(double time);

  [[nodiscard]] const ExactProcess& process() const { return *process_; }
  [[nodiscard]] const Observable& underlying() const { return *underlying_; }

 private:
  /// log E exp(Y) or E Y.
  double growth(double time);
  [[nodiscard]] std::optional<double> forward(double time) const;

  const ExactProcess* process_;
  const Observable* underlying_;
  LogMoments log_moments_;
  std::map<double, double> growths_;  ///< By span.
};

/// Turns the underlying's component of whole paths from Y into S.
class UnderlyingOfPaths {
 public:
  /// With `points`, no level is needed at any other.
  explicit UnderlyingOfPaths(Levels& levels, const std::vector<std::size_t>& points = {});

  void apply(std::span<double> values) const;
  /// For the value at one place within a path.
  [[nodiscard]] double at(std::size_t offset, double y) const {
    return offset % outputs_ == underlying_->component
               ? underlying_->value(levels_[offset / outputs_], y)
               : y;
  }

 private:
  const Observable* underlying_;
  std::size_t outputs_;
  std::vector<double> levels_;  ///< At each point of the grid.
};

/// Why E exp(Y) is infinite, and what to change, given the limit of exponential_moment_limit.
std::pair<std::string, std::string> missing_exponential_moment(const Driver& driver, double limit);

}  // namespace carmats
