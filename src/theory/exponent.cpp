#include "theory/exponent.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "carmats/error.hpp"

namespace carmats {
namespace {

constexpr double kPanelWidth = 2;

/// e^z - 1 - z·[compensated], with no cancellation at small z.
std::complex<long double> exponential_remainder(std::complex<long double> z, bool compensated) {
  const std::complex<long double> linear = compensated ? 0 : z;
  if (z.real() < -45) return (compensated ? -z : 0) - 1.0L;
  const long double size = std::norm(z);
  if (size > 0.25) return std::exp(z) - 1.0L - (z - linear);
  std::complex<long double> series = 1;
  for (int k = size < 1e-17 ? 3 : size < 1e-6 ? 7 : 17; k > 2; --k) {
    series = 1.0L + series * z / static_cast<long double>(k);
  }
  return linear + z * z * series / 2.0L;
}

}  // namespace

// On the ray r = e^(t + i·angle) nothing oscillates for long, and the integrand is analytic in a
// strip of half-width `angle`. The trapezoid rule in t then has the error e^(-2π angle / spacing).
UnitExponent::UnitExponent(double alpha, double p, double shape, bool compensated)
    : alpha_(alpha),
      p_(p),
      shape_(shape),
      compensated_(compensated),
      angle_(std::numbers::pi / 4 / std::max(1.0, p)),
      spacing_(angle_ / 5.5) {
  if (p < 0.02 || p > 100) {
    throw AccuracyError("the exact law cannot be computed to 1e-6 for p outside [0.02, 100]");
  }
}

void UnitExponent::extend_weights(int first, int last) {
  const auto weight = [&](int index) {
    const Wide log_r(index * static_cast<long double>(spacing_), angle_);
    const Wide y = std::exp(log_r * Wide(p_));
    const Wide log_one_plus_y = std::norm(y) < 1e-12 ? y - y * y / 2.0L : std::log(1.0L + y);
    const Wide log_q = shape_ == 0 ? -y : -log_one_plus_y * Wide(shape_);
    return std::exp(log_q - log_r * Wide(alpha_)) * Wide(spacing_);
  };
  while (first_weight_ > first) weights_.push_front(weight(--first_weight_));
  for (int next = first_weight_ + static_cast<int>(weights_.size()); next <= last; ++next) {
    weights_.push_back(weight(next));
  }
}

UnitExponent::Wide UnitExponent::integrate(double log_v) {
  // Outside [low, high] each term is a pure power of r, and its sum a geometric series.
  const double bend = (38 + std::log(std::max(1.0, shape_))) / p_;
  const double low = std::min(-bend, -log_v - 20);
  const double high = shape_ == 0 ? std::log(70 + 16 / p_) / p_
                                  : std::max(bend, std::log(50 / std::sin(angle_)) - log_v);
  const int first = static_cast<int>(std::floor(low / spacing_));
  const int last = static_cast<int>(std::ceil(high / spacing_));
  extend_weights(first, last);
  const auto geometric = [&](double decay) { return Wide(1 / std::expm1(decay * spacing_)); };

  const long double growth = std::exp(static_cast<long double>(spacing_));
  Wide z = std::exp(Wide(log_v + first * static_cast<long double>(spacing_),
                         angle_ + std::numbers::pi_v<long double> / 2));
  auto weight = weights_.begin() + (first - first_weight_);
  Wide sum = z * z / 2.0L * geometric(2 - alpha_);
  if (!compensated_) sum += z * geometric(1 - alpha_);
  sum *= *weight;
  for (int index = first; index < last; ++index, ++weight, z *= growth) {
    sum += *weight * exponential_remainder(z, compensated_);
  }
  sum += *weight * exponential_remainder(z, compensated_);
  if (shape_ > 0) {
    const double tail_index = alpha_ + shape_ * p_;
    sum -= *weight * (geometric(tail_index) + (compensated_ ? z * geometric(tail_index - 1) : 0));
  }
  return sum;
}

void UnitExponent::tabulate(double from, double width, std::vector<Panel>& panels) {
  Eigen::Matrix<double, 2, chebyshev::kNodes> values;
  for (int j = 0; j < chebyshev::kNodes; ++j) {
    const Wide value = integrate(from + width * (1 + chebyshev::node(j)) / 2);
    values(0, j) = static_cast<double>(value.real());
    values(1, j) = static_cast<double>(value.imag());
  }
  const Panel panel{from, width, values.lazyProduct(chebyshev::fit())};
  if (chebyshev::tail(panel.coefficients, chebyshev::kNodes - 2) <=
      1e-12 * chebyshev::tail(panel.coefficients, 0) + 1e-290) {
    panels.push_back(panel);
    return;
  }
  if (width < 1e-3 || !values.allFinite()) {
    throw AccuracyError("the driver's characteristic function cannot be computed accurately here");
  }
  tabulate(from, width / 2, panels);
  tabulate(from + width / 2, width / 2, panels);
}

std::complex<double> UnitExponent::operator()(double log_v) {
  const int index = static_cast<int>(std::floor(log_v / kPanelWidth));
  auto found = panels_.find(index);
  if (found == panels_.end()) {
    std::vector<Panel> panels;
    tabulate(index * kPanelWidth, kPanelWidth, panels);
    found = panels_.emplace(index, std::move(panels)).first;
  }
  const auto panel = std::partition_point(found->second.begin() + 1, found->second.end(),
                                          [&](const Panel& next) { return next.from <= log_v; }) -
                     1;
  const chebyshev::Row basis = chebyshev::basis(2 * (log_v - panel->from) / panel->width - 1);
  return {panel->coefficients.row(0).dot(basis), panel->coefficients.row(1).dot(basis)};
}

}  // namespace carmats
