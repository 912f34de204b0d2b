#include "theory/levy/quick_exponent.hpp"

#include <Eigen/Core>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <numbers>
#include <utility>

#include "theory/numerics/simd/arrays.hpp"
#include "theory/numerics/simd/waves.hpp"

namespace carmats {
namespace {

using Complex = std::complex<double>;
using Powers = RadialWeights::Powers;

std::size_t whole_blocks(double count) {
  return (static_cast<std::size_t>(std::max(1.0, count)) + kWaveBlock - 1) / kWaveBlock *
         kWaveBlock;
}

/// log(1 + y), for |y| above 0.01 and a given log y.
Complex log_one_plus(Complex y, Complex log_y) {
  if (log_y.real() < 5) return std::log(1.0 + y);
  const Complex inverse = std::conj(y) / std::norm(y);
  Complex sum = 0;
  for (int k = log_y.real() < 13 ? 7 : 2; k > 0; --k) sum = (1.0 / k - sum) * inverse;
  return log_y + sum;
}

/// Σ factor · q(r_l / scale) for the parts of one shape, where q is a function of y = (r /
/// scale)^p. Each term is tabulated over a band of y. Below it q is a power series, and above it 0
/// or a power.
class TurnedTempering {
 public:
  TurnedTempering(double p, double shape, double spacing, double angle)
      : shape_(shape), spacing_(spacing), step_(p * spacing), angle_(p * angle) {
    const double steepness = std::log(std::max(1.0, shape));
    from_ = static_cast<int>(std::floor(((shape > 0 ? -2.5 : -0.7) - steepness) / step_));
    // A point's q goes on to the end of the range of a double, since e^(zr) may lift it again.
    count_ = static_cast<int>(std::ceil(
                 (shape > 0 ? 37 + steepness : std::log(400 / std::cos(angle_))) / step_)) -
             from_;
    bend_ = static_cast<int>(std::ceil(38 / step_));
    for (int i = 0; i < count_; ++i) sizes_.push_back(std::exp(step_ * (from_ + i)));
  }

  void add(double log_scale, double factor) {
    const double position = log_scale / spacing_;
    const double fraction = position - std::floor(position);
    const auto [entry, is_new] = profiles_.try_emplace(std::llround(fraction * 1e10));
    if (is_new) entry->second = profile(fraction);
    terms_.push_back({static_cast<int>(std::floor(position)) + from_, factor, &entry->second});
  }

  /// Real and imaginary parts by column, from the index `first` on.
  Eigen::ArrayX2d sums(int& first) {
    std::ranges::stable_sort(terms_, std::greater(), &Term::first);
    first = terms_.back().first - bend_;
    Eigen::ArrayX2d sums = Eigen::ArrayX2d::Zero(terms_.front().first + count_ + 1 - first, 2);
    add_tails(first, sums);
    for (const Term& term : terms_) {
      for (const int part : {0, 1}) {
        add_columns(&term.profile->values(0, part), 0, {&term.factor, 1},
                    std::span(&sums(term.first - first, part), count_));
      }
    }
    add_series(first, sums);
    return sums;
  }

  [[nodiscard]] double decay() const { return shape_ > 0 ? std::exp(-shape_ * step_) : 0; }

 private:
  struct Profile {
    Eigen::ArrayX2d values;
    Powers powers;  ///< |y|^k at the first of them, from k = 0.
  };
  struct Term {
    int first;
    double factor;
    const Profile* profile;
  };

  [[nodiscard]] Profile profile(double fraction) const {
    const Complex turn = std::polar(std::exp(-fraction * step_), angle_);
    Eigen::ArrayX2d logs =
        Eigen::ArrayX2d::Zero(static_cast<Eigen::Index>(whole_blocks(count_)), 2);
    for (int i = 0; i < count_; ++i) {
      const Complex y = turn * sizes_[i];
      const Complex log =
          shape_ > 0 ? -shape_ * log_one_plus(y, {step_ * (from_ + i - fraction), angle_}) : -y;
      logs.row(i) << log.real(), log.imag();
    }
    exponentiate(&logs(0, 0), &logs(0, 1), count_);
    Profile found{logs.topRows(count_), Powers::Ones()};
    for (int k = 1; k < found.powers.size(); ++k)
      found.powers(k) = found.powers(k - 1) * std::abs(turn) * sizes_[0];
    return found;
  }

  void add_tails(int first, Eigen::ArrayX2d& sums) const {
    if (shape_ == 0) return;
    const double ratio = decay();
    for (const Term& term : terms_)
      sums.row(term.first - first + count_) +=
          ratio * term.factor * term.profile->values.row(count_ - 1);
    for (Eigen::Index i = 1; i < sums.rows(); ++i) sums.row(i) += ratio * sums.row(i - 1);
  }

  void add_series(int first, Eigen::ArrayX2d& sums) const {
    Powers real;
    Powers imaginary;
    Powers shrink;
    Complex coefficient = 1;
    for (int k = 0; k < shrink.size(); ++k) {
      real(k) = coefficient.real();
      imaginary(k) = coefficient.imag();
      shrink(k) = std::exp(-k * step_);
      coefficient *= -std::polar((shape_ > 0 ? shape_ + k : 1) / (k + 1), angle_);
    }
    Powers moments = Powers::Zero();
    auto term = terms_.begin();
    for (int index = term->first; index > first; --index) {
      for (; term != terms_.end() && term->first == index; ++term)
        moments += term->factor * term->profile->powers;
      moments *= shrink;
      // Subnormal numbers are slow.
      if (index % 16 == 0)
        moments = (moments.abs() < 1e-40 * std::abs(moments(0))).select(0, moments);
      sums(index - 1 - first, 0) += (real * moments).sum();
      sums(index - 1 - first, 1) += (imaginary * moments).sum();
    }
  }

  double shape_;
  double spacing_;
  double step_;   ///< In log y.
  double angle_;  ///< Of y.
  int from_;
  int count_;
  int bend_;  ///< So far below the band, q is 1 to the last bit.
  std::vector<double> sizes_;
  std::map<long long, Profile> profiles_;
  std::vector<Term> terms_;
};

/// e^(index · step), without the rounding of that product.
double exp_of_multiple(int index, double step) {
  const double product = index * step;
  return std::exp(product) * (1 + std::fma(index, step, -product));
}

}  // namespace

// Jumps of nearly one size let φ rise again after it has faded, which an inversion would miss.
bool QuickExponent::serves(const Driver& driver) {
  const bool has_cauchy_jumps =
      driver.alpha == 1 && std::ranges::any_of(driver.rays, &DriverRay::is_untempered);
  return !driver.is_tabulated() && !has_cauchy_jumps && driver.p >= 0.1 &&
         driver.p <= (driver.alpha < 0 ? 2 : 6) && driver.alpha >= -2 && driver.tail_index() >= 0.1;
}

QuickExponent::QuickExponent(const Driver& driver, const std::vector<Exposure>& exposures,
                             bool compensated)
    : compensated_(compensated),
      turn_(std::numbers::pi / std::max(8.0, 6 * driver.p)),
      reaches_(reaches_of(driver, exposures)),
      ends_at_zero_{!compensated && is_bounded(driver, exposures, 1),
                    !compensated && is_bounded(driver, exposures, -1)} {
  // The ray lies midway between where e^(zr) and where q stop falling. The rule's error is
  // e^(-2π margin / spacing).
  const double margin = (std::numbers::pi / 2 / std::max(1.0, driver.p) - turn_) / 2;
  const double angle = turn_ + margin;
  const double period = exposure_period(driver);
  spacing_ = period / std::ceil(period * 6.3 / margin);

  double log_unit = -kInfinity;
  for (const Exposure& exposure : exposures) {
    if (exposure.ray == Exposure::kGaussian) continue;
    for (const TemperingPart& part : driver.rays[exposure.ray].parts)
      log_unit = std::max(log_unit, exposure.log_size + part.log_scale);
  }
  unit_ = std::exp(log_unit);
  ray_ = std::polar(unit_, angle);

  std::map<std::pair<bool, double>, TurnedTempering> temperings;
  for (const Exposure& exposure : exposures) {
    const bool is_standard = exposure.ray == Exposure::kGaussian;
    if (is_standard || driver.rays[exposure.ray].is_brownian()) {
      variance_ += (is_standard ? 1 : driver.rays[exposure.ray].variance) * exposure.time *
                   std::exp(2 * exposure.log_size);
      continue;
    }
    const DriverRay& ray = driver.rays[exposure.ray];
    const double factor =
        ray.weight * exposure.time * std::exp(driver.alpha * (exposure.log_size - log_unit));
    for (const TemperingPart& part : ray.parts) {
      temperings.try_emplace({exposure.negative, part.shape}, driver.p, part.shape, spacing_, angle)
          .first->second.add(exposure.log_size + part.log_scale - log_unit,
                             factor * part.probability);
    }
  }
  for (auto& [key, tempering] : temperings) {
    int first = 0;
    const Eigen::ArrayX2d sums = tempering.sums(first);
    std::vector<double> real(sums.rows());
    std::vector<double> imaginary(sums.rows());
    // The factor r^-α of the Lévy measure, and the step of the rule.
    const Complex turn = std::polar(spacing_, -driver.alpha * angle);
    for (int i = 0; i < sums.rows(); ++i) {
      const Complex weight = Complex(sums(i, 0), sums(i, 1)) * turn *
                             exp_of_multiple(first + i, -driver.alpha * spacing_);
      real[i] = weight.real();
      imaginary[i] = weight.imag();
    }
    const double below = std::exp(driver.alpha * spacing_);
    const double above = tempering.decay() / below;
    sides_.push_back({key.first,
                      above > 0,
                      {first, std::move(real), spacing_, below, above},
                      {first, std::move(imaginary), spacing_, below, above}});
  }
}

// Σ W_l (e^(z r_l) - 1 - z r_l · [compensated]): by the series of e^z up to |z r| = 1/2, and then
// term by term until e^(zr) is negligible.
NoisyValue QuickExponent::transform(Side& side, Complex z) {
  constexpr double kNegligibleLog = 41;
  z *= ray_;
  int index =
      RadialWeights::split_index(-std::log(2 * std::hypot(z.real(), z.imag())) / spacing_ + 1);
  if (!side.is_endless) index = std::min(index, side.real.end());
  z *= exp_of_multiple(index, spacing_);
  double count = side.is_endless ? 1e4 : side.real.end() - index;
  if (z.real() < 0) count = std::min(count, std::log(kNegligibleLog / -z.real()) / spacing_);
  const std::size_t terms = count > 0 ? whole_blocks(count) : 0;
  while (radii_.size() < terms)
    radii_.push_back(exp_of_multiple(static_cast<int>(radii_.size()), spacing_));
  side.real.cover(index, index + static_cast<int>(terms) + 1);
  side.imaginary.cover(index, index + static_cast<int>(terms) + 1);
  const RadialWeights::Split& real = side.real.split(index);
  const RadialWeights::Split& imaginary = side.imaginary.split(index);

  static const Powers kFactorials = [] {
    Powers inverses = Powers::Ones();
    for (int k = 1; k < inverses.size(); ++k) inverses(k) = inverses(k - 1) / (k + 1);
    return inverses;
  }();
  const auto coefficient = [&](int k) {
    return kFactorials(k) * Complex(real.before(k), imaginary.before(k));
  };
  const Complex square = z * z;
  Complex even = 0;
  Complex odd = 0;
  for (int k = RadialWeights::kPowers - 1; k > 0; k -= 2) {
    even = (even + coefficient(k)) * square;
    odd = odd * square + (k > 1 || !compensated_ ? coefficient(k - 1) : 0);
  }
  const Complex series = even + odd * z;
  const Complex constant = Complex(real.from, imaginary.from) +
                           (compensated_ ? Complex(real.mean_from, imaginary.mean_from) * z : 0);
  const WaveSum band = terms == 0 ? WaveSum{}
                                  : sum_waves({radii_.data(), side.real.weights(index),
                                               side.imaginary.weights(index), terms, z});
  return {series + (band.sum - constant),
          kRounding * (size_of(series) + size_of(constant) + band.size / 2)};
}

NoisyValue QuickExponent::operator()(Complex z) {
  if (z == Complex(0)) return {};
  if (const auto found = known_.find(z); found != known_.end()) return found->second;
  const Complex brownian = variance_ > 0 ? z * z * (variance_ / 2) : 0;
  NoisyValue sum{brownian, kRounding * size_of(brownian)};
  for (Side& side : sides_) {
    const NoisyValue part = transform(side, side.negative ? -std::conj(z) : z);
    sum.value += side.negative ? std::conj(part.value) : part.value;
    sum.noise += part.noise;
  }
  if (remembers_ && known_.size() < 20'000) known_[z] = sum;
  return sum;
}

}  // namespace carmats
