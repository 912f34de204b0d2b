#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include <cstdint>
#include "model/driver.hpp"
#include "theory/numerics/lattice.hpp"

namespace carmats {

/// For `time`, a ray's jumps count with the factor ±e^log_size.
struct Exposure {
  /// In place of a ray: a standard Brownian motion that is no part of the driver.
  static constexpr std::size_t kGaussian = SIZE_MAX;

  std::size_t ray;
  double log_size;
  bool negative;
  double time;
};

/// K(z) = log E e^(zY), for Y the sum of the exposed jumps, less their mean if compensated.
///
/// On a ray turned into the complex plane nothing oscillates for long, and the trapezoid rule in
/// log r is exact to rounding. All exposures add into one such rule. Not thread-safe.
class LevyExponent {
 public:
  /// The step in log r. Exposures whose log sizes differ by multiples of it share their work.
  static double spacing(const Driver& driver);

  /// Throws AccuracyError for a driver that has no such form.
  LevyExponent(const Driver& driver, const std::vector<Exposure>& exposures, bool compensated);

  /// For Im z >= 0, and Re z within the reach.
  ExponentValue operator()(WideComplex z);
  /// How far Re z may go upwards (sign 1) or downwards (sign -1); may be 0 or infinite.
  [[nodiscard]] double reach(int sign) const { return reaches_.at(sign > 0 ? 0 : 1); }
  /// Whether Y has an end on that side, which is then at 0 unless it is compensated.
  [[nodiscard]] bool is_bounded(int sign) const;

 private:
  struct Side {
    bool negative;
    Lattice<Wide> lattice;
  };

  Radii<Wide> radii_;
  bool compensated_;
  bool finite_variation_;
  Wide variance_ = 0;  ///< Of the Brownian rays.
  /// Cauchy's jumps alone leave something on the arc from the turned ray back to the real axis.
  Wide arc_ = 0;
  std::array<double, 2> reaches_{kInfinity, kInfinity};
  std::vector<Side> sides_;
};

}  // namespace carmats
