#include "theory/inversion.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "carmats/error.hpp"

namespace carmats {
namespace {

using std::numbers::pi;

/// j_0 ... j_19 at one point; Boost gives one order a call, at twenty times the cost.
std::array<double, kGaussNodes> spherical_bessels(double x) {
  std::array<double, kGaussNodes> values{};
  const double zeroth = x == 0 ? 1 : std::sin(x) / x;
  const double first = x == 0 ? 0 : (zeroth - std::cos(x)) / x;
  values[0] = zeroth;
  if (std::abs(x) >= kGaussNodes) {
    values[1] = first;
    for (int k = 1; k + 1 < kGaussNodes; ++k) {
      values[k + 1] = (2 * k + 1) / x * values[k] - values[k - 1];
    }
    return values;
  }
  // Below the order the upward recurrence is unstable; the ratios j_k / j_(k-1) are not.
  double ratio = 0;
  for (int k = std::abs(x) < 1e-3 ? 6 : 22 + 2 * static_cast<int>(std::abs(x)); k >= 1; --k) {
    ratio = x / (2 * k + 1 - x * ratio);
    if (k < kGaussNodes) values[k] = ratio;
  }
  values[1] = std::abs(values[1]) > 1 ? first : values[1] * zeroth;
  for (int k = 2; k < kGaussNodes; ++k) values[k] *= values[k - 1];
  return values;
}

[[noreturn]] void give_up_inversion() {
  throw AccuracyError(
      "the CDF cannot be computed to 1e-6: the characteristic function decays too slowly, as it "
      "does for a small alpha at a short time");
}

}  // namespace

FourierInversion::FourierInversion(const Exponent& exponent, double scale)
    : lowest_frequency_(1 / scale) {
  while (std::abs(exponent(lowest_frequency_)) > 1e-11) {
    lowest_frequency_ /= 16;
    if (lowest_frequency_ < 1e-280) give_up_inversion();
  }
  for (double from = lowest_frequency_;; from *= 2) {
    if (from > 1e280 || panels_.size() > 5000) give_up_inversion();
    const double modulus = add_panel(exponent, from, 2 * from, 0);
    if (modulus < 1e-13 && modulus * from < 1e-13 * pdf_bound_) break;
  }
  pdf_error_ += 1e-13 * pdf_bound_;
}

double FourierInversion::add_panel(const Exponent& exponent, double from, double to, int depth) {
  const auto& rule = gauss_rule();
  Panel panel{(from + to) / 2, (to - from) / 2, 0, {}, {}};
  Series logs;
  for (int j = 0; j < kGaussNodes; ++j) {
    logs[j] = exponent(panel.middle + panel.half_width * rule[j].position);
  }
  const double turn = (logs.back() - logs.front()).imag() / (2 * rule.back().position);
  panel.phase_slope = turn / panel.half_width;
  for (int j = 0; j < kGaussNodes; ++j) {
    const double x = rule[j].position;
    const std::complex<double> value =
        std::exp(logs[j] - std::complex<double>(0, turn * x)) * rule[j].weight * panel.half_width;
    const double frequency = panel.middle + panel.half_width * x;
    double previous = 0;
    double legendre = 1;
    for (int k = 0; k < kGaussNodes; ++k) {
      panel.for_pdf[k] += (2 * k + 1) * legendre * value;
      panel.for_cdf[k] += (2 * k + 1) * legendre / frequency * value;
      previous = std::exchange(legendre, ((2 * k + 1) * x * legendre - k * previous) / (k + 1));
    }
  }
  const auto truncation = [](const Series& series) {
    return std::abs(series[kGaussNodes - 1]) + std::abs(series[kGaussNodes - 2]);
  };
  // The exponent's own rounding, which no split removes.
  const double rounding = 1e-13 * std::abs(logs.back()) * std::exp(logs.front().real());
  if (truncation(panel.for_cdf) > 1e-11 + 10 * rounding && depth < 8) {
    add_panel(exponent, from, panel.middle, depth + 1);
    return add_panel(exponent, panel.middle, to, depth + 1);
  }
  cdf_error_ += truncation(panel.for_cdf) + rounding;
  pdf_error_ += truncation(panel.for_pdf) + rounding * panel.half_width;
  pdf_bound_ += 2 * panel.half_width * std::exp(logs.front().real()) / pi;
  // ∫ P_k(x) e^(-iωx) dx = 2 (-i)^k j_k(ω)
  std::complex<double> rotation = 1;
  for (int k = 0; k < kGaussNodes; ++k, rotation *= std::complex<double>(0, -1)) {
    panel.for_pdf[k] *= rotation;
    panel.for_cdf[k] *= rotation;
  }
  panels_.push_back(panel);
  return std::exp(logs.back().real());
}

std::complex<double> FourierInversion::transform(Series Panel::*series, double x) const {
  std::complex<double> total = 0;
  for (const Panel& panel : panels_) {
    const double phase = panel.middle * x;
    if (!std::isfinite(phase)) break;
    const auto bessels = spherical_bessels((x - panel.phase_slope) * panel.half_width);
    std::complex<double> sum = 0;
    for (int k = 0; k < kGaussNodes; ++k) sum += bessels[k] * (panel.*series)[k];
    total += sum * std::polar(1.0, -phase);
  }
  return total;
}

// Gil-Pelaez: F(x) = 1/2 - (1/π) ∫₀^∞ Im[e^(-iux) φ(u)] / u du. Below the lowest frequency φ is 1,
// and beyond its reciprocal lies no more than |1 - φ| of the mass.
double FourierInversion::cdf(double x) const {
  const double angle = lowest_frequency_ * x;
  if (std::abs(angle) > 1) return x > 0 ? 1 : 0;
  double sine_integral = 0;
  for (const GaussNode& node : gauss_rule()) {
    sine_integral += node.weight * std::sin(angle * (1 + node.position) / 2) / (1 + node.position);
  }
  return std::clamp(0.5 + (sine_integral - transform(&Panel::for_cdf, x).imag()) / pi, 0.0, 1.0);
}

double FourierInversion::pdf(double x) const {
  if (std::abs(lowest_frequency_ * x) > 1) return 0;
  const double lowest = x == 0 ? lowest_frequency_ : std::sin(lowest_frequency_ * x) / x;
  return std::max(0.0, (lowest + transform(&Panel::for_pdf, x).real()) / pi);
}

}  // namespace carmats
