#pragma once

#include <optional>
#include <vector>

#include "theory/law/clocked_process.hpp"
#include "theory/law/exact_process.hpp"
#include "theory/law/jump_law.hpp"
#include "theory/law/weighted_sum.hpp"

namespace carmats {

/// The exact law of Σ weight · Y(t), good to about 1e-9 in probability. Throws AccuracyError. Not
/// thread-safe.
class SumLaw {
 public:
  SumLaw(const ExactProcess& process, const WeightedSum& combination);

  double cdf(double x);
  /// The point with about this probability above it (sign 1) or below it (sign -1).
  double quantile(double tail, int sign) {
    const double offset = distribution().quantile(tail, sign, 1e-3);
    return centre_ + offset;
  }
  /// log E exp(k · sum); NaN if that is infinite.
  [[nodiscard]] double log_moment(double k) const;

 private:
  JumpLaw& distribution();

  const ClockedProcess* clocked_;
  ClockedProcess::Terms terms_;  ///< Under a clock, in place of the exposures.
  const Driver* driver_;
  std::vector<Exposure> exposures_;
  bool compensated_;
  double deterministic_ = 0;
  double centre_ = 0;
  std::optional<JumpLaw> distribution_;
};

}  // namespace carmats
