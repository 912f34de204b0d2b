#pragma once

#include <array>
#include <functional>
#include <optional>
#include <vector>

#include "theory/levy/exponent.hpp"
#include "theory/numerics/inversion.hpp"

namespace carmats {

/// K(z) for Im z >= 0, and how far Re z may go upwards (sign 1) or downwards (sign -1).
struct LawExponent {
  LawExponent(LevyExponent of_jumps);
  LawExponent(std::function<ExponentValue(WideComplex z)> at, std::function<double(int sign)> reach)
      : at(std::move(at)), reach(std::move(reach)) {}

  ExponentValue operator()(WideComplex z) const { return at(z); }

  std::function<ExponentValue(WideComplex z)> at;
  std::function<double(int sign)> reach;
};

/// A law from its exponent, with tails that are accurate relative to themselves.
///
/// One inversion serves down to tails of about 1e-13. Beyond, where exponential moments exist, the
/// law is tilted towards the point. Not thread-safe.
class Distribution {
 public:
  /// `scale` is a rough spread; structure finer than `resolution` is blurred.
  Distribution(LawExponent exponent, double scale, double resolution);

  /// From the untilted law alone, which is quick.
  [[nodiscard]] LawPoint plain(double x) const;
  /// As well as it can be given.
  LawPoint at(double x, bool with_density);
  /// The point with this probability above it (sign 1) or below it (sign -1).
  double quantile(double tail, int sign);

  [[nodiscard]] double width() const { return inversion_.width(); }
  [[nodiscard]] double resolution() const { return resolution_; }

 private:
  struct Tilt {
    double theta;
    Wide log_moment;  ///< K(θ)
    std::optional<FourierInversion> inversion;
    bool failed = false;
  };

  LawPoint with_slope_of_tail(LawPoint point, double x, int sign);
  LawPoint tilted_point(Tilt& tilt, double x, int sign);
  bool add_tilt(int sign);
  /// The one that bounds the tail at x best, if there is any.
  Tilt* tilt_for(double x, int sign);

  LawExponent exponent_;
  double scale_;
  double resolution_;
  FourierInversion inversion_;
  std::array<std::vector<Tilt>, 2> tilts_;
};

}  // namespace carmats
