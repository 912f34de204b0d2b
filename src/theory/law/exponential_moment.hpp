#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <vector>

#include "theory/law/exact_process.hpp"
#include "theory/levy/exponent.hpp"

namespace carmats {

/// The order from which moments of the part of Y above (sign 1) or below (sign -1) zero are
/// infinite.
double tail_index_of(const ExactProcess& process, std::size_t output, double time, int sign);

/// The k from which E exp(sign · k Y) is infinite; k itself is still finite.
double exponential_moment_limit(const ExactProcess& process, std::size_t output, double time,
                                int sign = 1);

/// log E exp(θ · a ray's jumps over a unit of time), for real θ. Not thread-safe.
class RayGrowth {
 public:
  RayGrowth(const Driver& driver, std::size_t ray) : driver_(&driver), index_(ray) {}

  /// Not finite where it is infinite, or cannot be given to about 1e-9.
  double operator()(double theta);

 private:
  const Driver* driver_;
  std::size_t index_;
  std::optional<LevyExponent> exponent_;
  std::optional<std::array<double, 3>> moments_;  ///< The ray's mean and variance, and Γ(2 - α).
};

/// log E exp(k · the exposed jumps)
double exposed_growth(std::vector<RayGrowth>& rays, const std::vector<Exposure>& exposures,
                      double k);

/// log E exp(Y(t)). Each time starts from the one before it. Not thread-safe.
class LogMoments {
 public:
  LogMoments(const ExactProcess& process, std::size_t output);

  /// Good to about 1e-8; NaN where it is infinite or cannot be given so well.
  double at(double time);

 private:
  double between(std::size_t ray, double from, double to);

  const ExactProcess* process_;
  std::size_t output_;
  std::vector<RayGrowth> rays_;
  std::map<double, double> by_span_{{0, 0}};  ///< Without the deterministic part.
  std::optional<double> driver_rate_;
};

}  // namespace carmats
