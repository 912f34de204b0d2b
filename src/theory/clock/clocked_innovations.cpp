#include "theory/clock/clocked_innovations.hpp"

#include <algorithm>
#include <cmath>

#include "carmats/error.hpp"
#include "theory/filter/filter_error.hpp"
#include "theory/numerics/gauss_rule.hpp"

namespace carmats {

ClockedInnovations::ClockedInnovations(const Kalman& filter, const Sampling& sampling, double step,
                                       double mean, double unit)
    : step(step), unit(unit) {
  const Dynamics& dynamics = filter.dynamics;
  for (int node = 0; node < kNodes; ++node) {
    const GaussNode own = gauss_rule_of(kNodes)[node];
    lags(node) = step * (1 + own.position) / 2;
    shares(node) = own.weight / 2;
    sizes(node) = dynamics.c()
                      .row(0)
                      .lazyProduct(dynamics.flow(lags(node)).transition)
                      .dot(dynamics.b().col(0));
  }
  sizes /= std::sqrt((shares * sizes.square()).sum());
  const auto count = static_cast<Eigen::Index>(sampling.size()) - 1;
  times = gaps = Eigen::VectorXd::NullaryExpr(
      count, [&](Eigen::Index row) { return sampling.gap(row + 1) / step; });
  scales = unit * (filter.variances.tail(count).array() / (step * gaps.array())).sqrt();
  values = filter.innovations.row(0).tail(count).transpose().cwiseQuotient(scales) +
           gaps * (mean * step * (shares * sizes).sum() / unit);
}

void ClockedInnovations::set_seasons(const Eigen::MatrixXd& rates) {
  times = gaps.cwiseProduct(rates.transpose().lazyProduct((shares * sizes.square()).matrix()));
}

double even_step(const Sampling& sampling, const char* key, const char* remedy) {
  std::vector<double> gaps;
  for (std::size_t k = 1; k < sampling.size(); ++k) gaps.push_back(sampling.gap(k));
  std::ranges::sort(gaps);
  const double step = gaps[gaps.size() / 2];
  // Months and quarters pass, and so do days with a change of the clocks.
  const auto uneven = std::ranges::count_if(gaps, [&](double gap) {
    return std::abs(gap / step - std::max(1.0, std::round(gap / step))) > 0.15;
  });
  if (gaps[0] == 0 || 20 * uneven > std::ssize(gaps))
    throw InputError(key,
                     "a volatility is filtered from evenly spaced values, of which some may be "
                     "missing, and these are not",
                     remedy);
  return step;
}

StepExponents::StepExponents(const ClockedInnovations& innovations, const Driver& driver,
                             const Factor* factor)
    : variance(driver_variance(driver) * innovations.step / innovations.unit / innovations.unit),
      has_jumps(driver.has_jumps()),
      innovations_(&innovations),
      driver_(&driver),
      of_driver_(ray_exponents(driver)) {
  if (factor == nullptr) return;
  const double rate = -factor->system.a[0][0];
  decay = rate * innovations.step;
  gain_ = factor->system.c[0][0];
  mean_rate = gain_ * driver_mean(factor->driver) / rate;
  of_factor_ = ray_exponents(factor->driver);
}

std::complex<double> StepExponents::of_value(double u) {
  std::complex<double> sum = 0;
  for (int node = 0; node < ClockedInnovations::kNodes; ++node) {
    const std::complex<double> z(0, u * innovations_->sizes(node) / innovations_->unit);
    std::complex<double> own = z * driver_->drift[0];
    for (std::size_t ray = 0; ray < of_driver_.size(); ++ray)
      own += of_driver_[ray](z * driver_->rays[ray].direction[0]);
    sum += innovations_->shares(node) * own;
  }
  return innovations_->step * sum - (has_jumps ? kBlurShare * variance * u * u / 2 : 0);
}

std::complex<double> StepExponents::of_factor(std::complex<double> w, double steps) {
  std::complex<double> sum = 0;
  for (const GaussNode& node : gauss_rule_of(3)) {
    const double size = gain_ * std::exp(-decay * steps * (1 + node.position) / 2);
    for (RayExponent& ray : of_factor_) sum += node.weight / 2 * ray(size * w);
  }
  return steps * innovations_->step * sum;
}

}  // namespace carmats
