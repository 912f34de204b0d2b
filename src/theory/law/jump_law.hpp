#pragma once

#include <memory>
#include <vector>

#include "theory/law/distribution.hpp"
#include "theory/law/quick_law.hpp"

namespace carmats {

/// The law of a sum of exposed jumps: the quick one where it is good to nine digits, and else the
/// one in extended precision, which is built only then. The driver must outlive it. Members throw
/// AccuracyError, and are not thread-safe.
class JumpLaw {
 public:
  /// `scale` is a rough spread; structure finer than `resolution` is blurred.
  JumpLaw(const Driver& driver, std::vector<Exposure> exposures, bool compensated, double scale,
          double resolution);
  /// Under a clock there is no quick one.
  JumpLaw(LawExponent exponent, double scale, double resolution)
      : scale_(scale),
        resolution_(resolution),
        wide_(std::make_unique<Distribution>(std::move(exponent), scale, resolution)) {}

  /// Good to about 1e-12 in probability.
  double cdf(double x);
  /// As well as it can be given.
  LawPoint at(double x, bool with_density);
  /// The point with this probability above it (sign 1) or below it (sign -1). That probability is
  /// good to `relative` of itself, where it can be.
  double quantile(double tail, int sign, double relative = kDigits);

  double width() { return quick_ ? quick_->width() : wide().width(); }
  [[nodiscard]] double resolution() const { return resolution_; }

 private:
  static constexpr double kDigits = 1e-9;

  Distribution& wide();

  const Driver* driver_ = nullptr;
  std::vector<Exposure> exposures_;
  bool compensated_ = false;
  double scale_;
  double resolution_;
  std::unique_ptr<QuickLaw> quick_;
  std::unique_ptr<Distribution> wide_;
};

}  // namespace carmats
