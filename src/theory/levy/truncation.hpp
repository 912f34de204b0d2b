#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "model/model.hpp"
#include "theory/levy/radial.hpp"

namespace carmats {

/// What a series keeps and drops of each ray at level n, per unit time. A Brownian ray is
/// neither kept nor dropped. Not thread-safe.
class Truncation {
 public:
  Truncation(const Driver& driver, Series series, double n, Integration way = Integration::precise);

  /// ∫ r^order M_n(dr); order 0 is the rate of kept jumps.
  [[nodiscard]] double kept(std::size_t ray, int order) const;
  /// ∫ r^order (M - M_n)(dr) for order > alpha, computed without "full minus kept".
  [[nodiscard]] double dropped(std::size_t ray, int order) const;
  /// The mean of the driver less that of the kept jumps, along the ray and apart from `drift`.
  [[nodiscard]] long double missing_mean(std::size_t ray) const;
  /// log ε, or the log of the smallest jump of the inverse series.
  [[nodiscard]] double log_threshold(std::size_t ray) const { return log_thresholds_[ray]; }

 private:
  [[nodiscard]] double moved_below_threshold(std::size_t ray, int order) const;

  const Driver* driver_;
  Series series_;
  double n_;
  Integration way_;
  std::vector<double> log_thresholds_;
  mutable std::vector<std::optional<double>> log_tails_;  ///< log M̄(ε), which every order needs.
};

/// The n from which nothing is dropped; finite for a compound Poisson driver.
double level_of_all_jumps(const Driver& driver);

}  // namespace carmats
