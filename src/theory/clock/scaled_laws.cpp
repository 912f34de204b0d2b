#include "theory/clock/scaled_laws.hpp"

#include <algorithm>
#include <bit>
#include <map>
#include <numbers>
#include <unsupported/Eigen/FFT>
#include <vector>

#include "support/phase.hpp"
#include "theory/numerics/simd/waves.hpp"

namespace carmats {
namespace {

using BaseAndSlope = std::array<std::complex<double>, 2>;

constexpr double kPointSpacing = 0.05;

/// A family's exponent at the frequencies of a window, by interpolation in the log frequency.
class WindowExponent {
 public:
  explicit WindowExponent(const ScaledLaws::Family& family) : family_(&family) {}

  void set_spacing(double spacing) {
    if (std::exchange(spacing_, spacing) != spacing) at_frequencies_.clear();
  }

  /// From 1.
  const BaseAndSlope& operator[](std::size_t k) {
    while (at_frequencies_.size() < k) {
      const double u = spacing_ * static_cast<double>(at_frequencies_.size() + 1);
      const Stencil stencil(std::log(u) / kLogSpacing);
      if (std::exchange(first_, stencil.first) != stencil.first) {
        for (int i = 0; i < Stencil::kPoints; ++i) near_.at(i) = on_grid(stencil.first + i);
      }
      BaseAndSlope& sum = at_frequencies_.emplace_back();
      for (int i = 0; i < Stencil::kPoints; ++i)
        sum = {sum[0] + u * stencil.weights(i) * near_[i][0],
               sum[1] + u * stencil.weights(i) * near_[i][1]};
    }
    return at_frequencies_[k - 1];
  }

 private:
  static constexpr double kLogSpacing = 0.1;

  /// Over the frequency.
  const BaseAndSlope& on_grid(Eigen::Index index) {
    const auto [entry, is_new] = known_.try_emplace(index);
    if (is_new) {
      const double u = std::exp(kLogSpacing * static_cast<double>(index));
      const BaseAndSlope found = family_->base_and_slope(u);
      entry->second = {found[0] / u, found[1] / u};
    }
    return entry->second;
  }

  const ScaledLaws::Family* family_;
  double spacing_ = 0;
  std::map<Eigen::Index, BaseAndSlope> known_;
  Eigen::Index first_ = std::numeric_limits<Eigen::Index>::min();
  std::array<BaseAndSlope, Stencil::kPoints> near_{};
  std::vector<BaseAndSlope> at_frequencies_;
};

/// φ at the frequencies from 0 up to where it has faded, conjugated for an inverse transform.
std::vector<std::complex<double>> faded_spectrum(WindowExponent& exponent, double rate) {
  // A density is then good to about 1e-9 of its top, and the longest transform takes 10 ms.
  constexpr double kFaded = -22;
  constexpr std::size_t kMostFrequencies = 1 << 17;
  std::vector<double> real{0};
  std::vector<double> imaginary{0};
  while (real.back() > kFaded && real.size() < kMostFrequencies) {
    const BaseAndSlope& parts = exponent[real.size()];
    real.push_back(parts[0].real() + rate * parts[1].real());
    imaginary.push_back(-parts[0].imag() - rate * parts[1].imag());
  }
  std::vector<std::complex<double>> spectrum(real.size());
  real.resize(real.size() + kWaveBlock);
  imaginary.resize(real.size());
  exponentiate(real.data(), imaginary.data(), spectrum.size());
  for (std::size_t k = 0; k < spectrum.size(); ++k) spectrum[k] = {real[k], imaginary[k]};
  return spectrum;
}

double periodic_value(const std::vector<double>& values, const Stencil& stencil) {
  double sum = 0;
  for (Eigen::Index i = 0; i < Stencil::kPoints; ++i)
    sum += stencil.weights(i) * values[(stencil.first + i) & (std::ssize(values) - 1)];
  return sum;
}

}  // namespace

void RateGrid::split(double rate, double probability, Eigen::VectorXd& weights) const {
  const double place =
      std::clamp((std::log(rate) - first) / spacing, 0.0, static_cast<double>(count - 1));
  const auto lower = static_cast<Eigen::Index>(place);
  const double share =
      std::expm1((place - static_cast<double>(lower)) * spacing) / std::expm1(spacing);
  weights(lower) += probability * (1 - share);
  if (share > 0) weights(lower + 1) += probability * share;
}

ScaledLaws::ScaledLaws(const Family& family, const RateGrid& rates, double reach,
                       bool with_probabilities)
    : width_(std::sqrt(rates.at(0)) / 2),
      side_(static_cast<Eigen::Index>(std::asinh(reach / width_) / kPointSpacing) + 3) {
  const Eigen::VectorXd points =
      Eigen::VectorXd::NullaryExpr(2 * side_ + 1, [&](Eigen::Index i) { return point(i); });
  log_densities.resize(rates.count, points.size());
  probabilities.resize(with_probabilities ? rates.count : 0, points.size());
  WindowExponent exponent(family);
  // Its plans are worth keeping.
  thread_local Eigen::FFT<double> transform(Eigen::default_fft_impl<double>(),
                                            Eigen::FFT<double>::HalfSpectrum);
  std::vector<double> density;
  std::vector<double> integral;
  for (Eigen::Index row = 0; row < rates.count; ++row) {
    pulse();
    const double rate = rates.at(row);
    if (family.is_normal) {
      const std::complex<double> slope = rate * family.base_and_slope(1)[1];
      const Eigen::ArrayXd scores = (points.array() - slope.imag()) / std::sqrt(-2 * slope.real());
      log_densities.row(row) =
          (-scores.square() / 2 - std::log(-4 * std::numbers::pi * slope.real()) / 2).max(-200);
      if (with_probabilities)
        probabilities.row(row) =
            scores.unaryExpr([](double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; });
      continue;
    }
    // What lies beyond the window comes back in at its other end.
    double half = 1.5 * reach;
    while (half < 10 * std::sqrt(family.base_variance + rate)) half *= 2;
    exponent.set_spacing(std::numbers::pi / half);
    std::vector<std::complex<double>> spectrum = faded_spectrum(exponent, rate);
    const std::size_t faded = spectrum.size();
    const std::size_t size = std::bit_ceil(3 * faded);
    const double step = 2 * half / static_cast<double>(size);
    spectrum.resize(size / 2 + 1);
    density.resize(size);
    transform.inv(density.data(), spectrum.data(), static_cast<Eigen::Index>(size));
    if (with_probabilities) {
      spectrum[0] = 0;
      for (std::size_t k = 1; k < faded; ++k)
        spectrum[k] /= std::complex(0.0, std::numbers::pi * static_cast<double>(k) / half);
      integral.resize(size);
      transform.inv(integral.data(), spectrum.data(), static_cast<Eigen::Index>(size));
    }
    for (Eigen::Index i = 0; i < points.size(); ++i) {
      const Stencil stencil(points(i) / step);
      log_densities(row, i) =
          std::log(std::max(0.0, periodic_value(density, stencil) / step) + kLeastDensity);
      if (with_probabilities)
        probabilities(row, i) = (points(i) + half) / (2 * half) +
                                (periodic_value(integral, stencil) - integral[size / 2]) / step;
    }
  }
}

double ScaledLaws::point(Eigen::Index index) const {
  return width_ * std::sinh(kPointSpacing * static_cast<double>(index - side_));
}

CubicStencil ScaledLaws::place(double x) const {
  const auto side = static_cast<double>(side_);
  // The library's asinh takes care near 0, which is not needed here and takes twice as long.
  const double size = std::abs(x) / width_;
  return CubicStencil(
      side +
      std::clamp(std::copysign(std::log(size + std::sqrt(1 + size * size)), x) / kPointSpacing,
                 1 - side, side - 1.001));
}

double ScaledLaws::pdf(const Eigen::VectorXd& weights, double x) const {
  const CubicStencil stencil = place(x);
  return weights.dot(log_densities.middleCols<4>(stencil.first)
                         .lazyProduct(stencil.weights)
                         .array()
                         .exp()
                         .matrix());
}

double ScaledLaws::cdf(const Eigen::VectorXd& weights, double x) const {
  const CubicStencil stencil = place(x);
  return std::clamp(
      weights.dot(probabilities.middleCols<4>(stencil.first).lazyProduct(stencil.weights)), 0.0,
      1.0);
}

}  // namespace carmats
