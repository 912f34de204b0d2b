#include "theory/law/jump_law.hpp"

#include <optional>
#include <utility>

#include "carmats/error.hpp"
#include "support/phase.hpp"

namespace carmats {

JumpLaw::JumpLaw(const Driver& driver, std::vector<Exposure> exposures, bool compensated,
                 double scale, double resolution)
    : driver_(&driver),
      exposures_(std::move(exposures)),
      compensated_(compensated),
      scale_(scale),
      resolution_(resolution) {
  if (!QuickExponent::serves(driver)) return;
  try {
    quick_ = std::make_unique<QuickLaw>(
        std::make_shared<QuickExponent>(driver, exposures_, compensated), 1, scale, resolution);
  } catch (const AccuracyError&) {  // Extended precision has the wider range.
  }
}

Distribution& JumpLaw::wide() {
  if (!wide_)
    wide_ = std::make_unique<Distribution>(LevyExponent(*driver_, exposures_, compensated_), scale_,
                                           resolution_);
  return *wide_;
}

double JumpLaw::cdf(double x) {
  pulse();
  if (quick_) {
    const QuickLaw::Demand demand{0, 1e-12};
    if (const QuickLaw::Point point = quick_->at(x, demand); demand.shortfall(point) <= 1)
      return point.lower;
  }
  return static_cast<double>(wide().plain(x).lower);
}

LawPoint JumpLaw::at(double x, bool with_density) {
  // The rounding of nearby terms is alike, so it can add up to more than its estimate.
  constexpr double kMargin = 20;
  pulse();
  if (quick_) {
    const QuickLaw::Demand demand{kDigits, 0, with_density ? kDigits : kInfinity};
    if (const QuickLaw::Point point = quick_->at(x, demand); demand.shortfall(point) <= 1)
      return {point.lower, point.upper, point.density, kMargin * point.tail_error,
              kMargin * point.density_error};
  }
  return wide().at(x, with_density);
}

double JumpLaw::quantile(double tail, int sign, double relative) {
  const std::optional<double> found =
      quick_ ? quick_->quantile(tail, sign, relative) : std::nullopt;
  return found ? *found : wide().quantile(tail, sign);
}

}  // namespace carmats
