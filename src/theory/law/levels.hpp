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
  /// The component must have an observable.
  Levels(const ExactProcess& process, std::size_t component);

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
  std::map<double, double> growths_;  ///< By epoch.
};

/// Turns the underlyings' components of whole paths from Y into S.
class UnderlyingOfPaths {
 public:
  /// With `points`, no level is needed at any other.
  explicit UnderlyingOfPaths(const ExactProcess& process,
                             const std::vector<std::size_t>& points = {});

  void apply(std::span<double> values) const;
  /// For the value at one place within a path.
  [[nodiscard]] double at(std::size_t offset, double y) const {
    const Observable* underlying = underlyings_[offset % underlyings_.size()];
    return underlying != nullptr ? underlying->value(levels_[offset], y) : y;
  }

 private:
  std::vector<const Observable*> underlyings_;  ///< By component; null for none.
  std::vector<double> levels_;                  ///< At each offset of a path.
};

/// Why E exp(Y) is infinite, and what to change, given the limit of exponential_moment_limit.
std::pair<std::string, std::string> missing_exponential_moment(const Model& model, double limit);

}  // namespace carmats
