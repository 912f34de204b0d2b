#include "fit/error_law.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <boost/math/distributions/normal.hpp>
#include <cmath>

#include "carmats/error.hpp"

namespace carmats {
namespace {

constexpr double kMostPoints = 1 << 18;
/// It makes the rule for the CDF good to 1e-8.
constexpr double kCoarsestStep = 0.04;

double interpolate(const Eigen::VectorXd& values, double place, double beyond) {
  if (place < Stencil::kPoints) return 0;
  if (place > static_cast<double>(values.size() - Stencil::kPoints)) return beyond;
  const Stencil stencil(place);
  return stencil.weights.dot(values.segment<Stencil::kPoints>(stencil.first));
}

}  // namespace

ErrorLaws::ErrorLaws(const CentredNoise& noise, double reach, double blur)
    : noise_(noise),
      finest_(2 * reach / (kMostPoints - 20)),
      blur_(std::max(blur, kStepsInBlur * finest_)),
      law_({{0, 2 * reach}}, finest_, kCoarsestStep) {}

ErrorLaw ErrorLaws::of(const GroupKernel& kernel) {
  return noise_.has_jumps() ? ErrorLaw(law_.densities({kernel}, noise_, 0, blur_ * blur_)[0])
                            : ErrorLaw();
}

ErrorLaw::ErrorLaw(GridDensity density) : density_(std::move(density)) {
  // By trapezoids, with the first correction of Euler and Maclaurin.
  const Eigen::VectorXd& values = density_.values;
  below_ = Eigen::VectorXd::Unit(values.size(), values.size() - 1);
  double sum = values(0) / 2;
  for (Eigen::Index i = 1; i + 1 < values.size(); ++i) {
    sum += values(i);
    below_(i) = density_.step * (sum - values(i) / 2 - (values(i + 1) - values(i - 1)) / 24);
  }
}

double ErrorLaw::pdf(double x) const {
  return below_.size() == 0 ? boost::math::pdf(boost::math::normal(), x)
                            : std::max(0.0, interpolate(density_.values, density_.place(x), 0));
}

double ErrorLaw::logpdf(double x) const {
  return below_.size() == 0 ? std::log(pdf(0)) - x * x / 2
                            : std::log(std::max(kLeastDensity, pdf(x)));
}

double ErrorLaw::cdf(double x) const {
  return below_.size() == 0 ? boost::math::cdf(boost::math::normal(), x)
                            : std::clamp(interpolate(below_, density_.place(x), 1), 0.0, 1.0);
}

double ErrorLaw::quantile(double probability) const {
  if (below_.size() == 0) return boost::math::quantile(boost::math::normal(), probability);
  return solve_decreasing([&](double x) { return probability - cdf(x); }, 0, 1, 1e-9);
}

double ErrorLaw::log_exponential_moment(double s) const {
  if (below_.size() == 0) return s * s / 2;
  // The law has mean 0, so only what e^y adds to 1 + y counts.
  double sum = 0;
  double last = 0;
  const Eigen::Index stride = std::max<Eigen::Index>(1, below_.size() / 4096);
  for (Eigen::Index i = 1; i + stride < below_.size(); i += stride) {
    const double share = below_(std::min(i + stride, below_.size() - 2)) - below_(i);
    const double y = s * (density_.left + density_.step * (static_cast<double>(i) +
                                                           static_cast<double>(stride) / 2));
    if (share > kLeastDensity) sum += last = share * (std::expm1(y) - y);
  }
  return last < 1e-5 * sum ? std::log1p(sum) : kNaN;
}

double reach_for(const std::vector<double>& probabilities) {
  constexpr double kRarest = 1e-5;
  double rarest = 0.05;
  for (const double probability : probabilities) {
    rarest = std::min({rarest, probability, 1 - probability});
    if (probability >= kRarest && probability <= 1 - kRarest) continue;
    throw InputError("quantile", fmt::format("{} is out of range", probability),
                     fmt::format("Give probabilities from {} to {}", kRarest, 1 - kRarest));
  }
  return 10 / std::sqrt(rarest);
}

}  // namespace carmats
