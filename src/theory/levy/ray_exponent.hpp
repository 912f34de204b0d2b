#pragma once

#include <array>
#include <complex>
#include <memory>
#include <vector>

#include "model/driver.hpp"

namespace carmats {

class LevyExponent;
class QuickExponent;

/// K(z) = log E exp(z · one ray's jumps over a unit of time), centred as the driver is. The driver
/// must outlive it. Not thread-safe.
class RayExponent {
 public:
  RayExponent(const Driver& driver, std::size_t ray);

  /// Infinite beyond the reach.
  std::complex<double> operator()(std::complex<double> z);
  /// How far Re z may go upwards.
  [[nodiscard]] double reach() const { return reach_; }

 private:
  /// Below this |z| / λ the closed form would cancel, and so many terms of its series are exact.
  static constexpr double kSeriesReach = 0.04;
  static constexpr int kTerms = 11;

  /// For q(r) = e^(-r), over Γ(2 - α).
  [[nodiscard]] std::complex<double> exponential_part(std::complex<double> theta) const;

  const Driver* driver_;
  std::size_t ray_;
  double reach_;
  std::vector<std::array<double, 2>> closed_parts_;  ///< A scale and a factor; empty if p is not 1.
  std::array<double, kTerms> series_{};
  std::shared_ptr<QuickExponent> quick_;
  std::shared_ptr<LevyExponent> wide_;
};

/// One for each ray.
std::vector<RayExponent> ray_exponents(const Driver& driver);

}  // namespace carmats
