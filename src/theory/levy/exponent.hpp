#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "theory/levy/exposure.hpp"
#include "theory/numerics/lattice.hpp"

namespace carmats {

/// K(z) = log E e^(zY), for Y the sum of the exposed jumps, less their mean if compensated.
///
/// On a ray turned into the complex plane nothing oscillates for long, and the trapezoid rule in
/// log r is exact to rounding. All exposures add into one such rule. Not thread-safe.
class LevyExponent {
 public:
  /// The step in log r.
  static double spacing(const Driver& driver);

  /// Throws AccuracyError for a driver that has no such form.
  LevyExponent(const Driver& driver, const std::vector<Exposure>& exposures, bool compensated);

  /// For Im z >= 0, and Re z within the reach.
  ExponentValue operator()(WideComplex z);
  /// How far Re z may go upwards (sign 1) or downwards (sign -1); may be 0 or infinite.
  [[nodiscard]] double reach(int sign) const { return reaches_.at(sign > 0 ? 0 : 1); }

 private:
  struct Side {
    bool negative;
    Lattice lattice;
  };

  Radii radii_;
  bool compensated_;

  Wide variance_ = 0;  ///< Of the Brownian rays.
  /// Cauchy's jumps alone leave something on the arc from the turned ray back to the real axis.
  Wide arc_ = 0;
  std::array<double, 2> reaches_;
  std::vector<Side> sides_;
};

}  // namespace carmats
