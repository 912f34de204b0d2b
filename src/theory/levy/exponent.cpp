#include "theory/levy/exponent.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>

#include "carmats/error.hpp"

namespace carmats {
namespace {

// The integrand is analytic within this angle of the ray, so the rule's error is e^(-2π angle /
// step).
Wide ray_angle(double p) { return std::numbers::pi_v<Wide> / 4 / std::max(1.0, p); }

int points_per_octave(double p) {
  if (p < 0.02 || p > 100) {
    throw AccuracyError("the exact law cannot be computed for p outside [0.02, 100]");
  }
  return static_cast<int>(std::ceil(7.5 * std::numbers::ln2 / ray_angle(p)));
}

WideComplex part_value(double shape, WideComplex y) {
  const bool small = size_of(y) * std::max(1.0, shape) < 1e-4;
  WideComplex log_q = -y;
  if (shape > 0) {
    log_q = size_of(y) < 1e-4 ? y * (1.0L - y * (0.5L - y * (1 / 3.0L - y * (0.25L - y / 5.0L))))
                              : std::log(1.0L + y);
    log_q *= -shape;
  }
  if (!small) return std::exp(log_q.real()) * unit_at(log_q.imag());
  return 1.0L + log_q * (1.0L + log_q * (0.5L + log_q * (1 / 6.0L + log_q / 24.0L)));
}

/// Σ factor · q(r_l / scale) for the parts of one shape. Before the range that it holds, each q is
/// 1 to the last bit, and after it 0 or a pure power.
class TemperingSum {
 public:
  TemperingSum(const Radii& radii, double p, double shape) : radii_(&radii), p_(p), shape_(shape) {
    const double bend = 46 + std::log(std::max(1.0, shape));
    const auto step = static_cast<double>(p * radii.spacing());
    from_ = static_cast<int>(std::floor(-bend / step));
    // A point's q goes on to the end of the range of Wide, since e^(zr) may lift it again.
    count_ = static_cast<int>(std::ceil((shape > 0 ? bend : std::log(11000.0)) / step)) - from_;
    for (int i = 0; i < count_; ++i)
      powers_.push_back(std::exp(Wide(p) * (from_ + i) * radii.spacing()));
  }

  void add(double log_scale, Wide factor) {
    const Wide position = log_scale / radii_->spacing();
    const Wide fraction = position - std::floor(position);
    const auto [entry, is_new] = profiles_.try_emplace(std::llround(fraction * 1e10L));
    if (is_new) {
      const WideComplex turn =
          std::polar(std::exp(-p_ * fraction * radii_->spacing()), p_ * radii_->angle());
      for (const Wide power : powers_) entry->second.push_back(part_value(shape_, turn * power));
    }
    terms_.push_back({static_cast<int>(std::floor(position)) + from_, factor, &entry->second});
  }

  /// With the factor r^-α of the Lévy measure and the step of the rule.
  [[nodiscard]] Lattice lattice(double alpha) const {
    const auto [lowest, highest] = std::ranges::minmax(terms_, {}, &Term::first);
    const int first = lowest.first - 1;
    const std::size_t size = highest.first + count_ - first + 1;
    const Wide step = radii_->spacing();
    const Wide decay = shape_ > 0 ? std::exp(-shape_ * Wide(p_) * step) : 0;
    std::vector<WideComplex> sums(size);
    std::vector<WideComplex> tails(size);
    std::vector<Wide> ones(size);
    for (const Term& term : terms_) {
      const std::size_t start = term.first - first;
      for (int i = 0; i < count_; ++i) sums[start + i] += term.factor * (*term.profile)[i];
      ones[start - 1] += term.factor;
      tails[start + count_] += term.factor * decay * term.profile->back();
    }
    for (std::size_t i = 1; i < size; ++i) {
      ones[size - 1 - i] += ones[size - i];
      tails[i] += decay * tails[i - 1];
    }
    const WideComplex turn = std::polar(step, -alpha * radii_->angle());
    for (std::size_t i = 0; i < size; ++i) {
      sums[i] = (sums[i] + ones[i] + tails[i]) * turn * std::exp(-alpha * step * (first + Wide(i)));
    }
    return {*radii_, first, sums, std::exp(alpha * step), decay * std::exp(-alpha * step)};
  }

 private:
  struct Term {
    int first;
    Wide factor;
    const std::vector<WideComplex>* profile;
  };

  const Radii* radii_;
  double p_;
  double shape_;
  int from_;
  int count_;
  std::vector<Wide> powers_;  ///< r_l^p over that range.
  std::map<long long, std::vector<WideComplex>> profiles_;
  std::vector<Term> terms_;
};

}  // namespace

double LevyExponent::spacing(const Driver& driver) {
  return std::numbers::ln2 / points_per_octave(driver.p);
}

LevyExponent::LevyExponent(const Driver& driver, const std::vector<Exposure>& exposures,
                           bool compensated)
    : radii_(points_per_octave(driver.p), ray_angle(driver.p)),
      compensated_(compensated),
      reaches_(reaches_of(driver, exposures)) {
  if (driver.is_tabulated()) {
    throw AccuracyError(
        "the density, CDF and quantiles are not available for a tempering table, only the "
        "cumulants, autocovariance and spectrum");
  }
  std::map<std::pair<bool, double>, TemperingSum> sums;
  const DriverRay standard{{1}, 0, {}, nullptr, 1};
  for (const Exposure& exposure : exposures) {
    const DriverRay& ray =
        exposure.ray == Exposure::kGaussian ? standard : driver.rays[exposure.ray];
    variance_ += ray.variance * exposure.time * std::exp(2 * Wide(exposure.log_size));
    if (driver.alpha == 1 && ray.is_untempered())
      arc_ += radii_.angle() * ray.weight * exposure.time * std::exp(Wide(exposure.log_size));
    for (const TemperingPart& part : ray.parts) {
      const double log_scale = exposure.log_size + part.log_scale;
      sums.try_emplace({exposure.negative, part.shape}, radii_, driver.p, part.shape)
          .first->second.add(log_scale, Wide(ray.weight) * part.probability * exposure.time *
                                            std::exp(Wide(driver.alpha) * exposure.log_size));
    }
  }
  for (const auto& [key, sum] : sums) sides_.push_back({key.first, sum.lattice(driver.alpha)});
}

ExponentValue LevyExponent::operator()(WideComplex z) {
  ExponentValue sum;
  if (z == WideComplex(0)) return sum;
  if (variance_ != 0) {
    const WideComplex brownian = z * z * (variance_ / 2);
    sum = {brownian, size_of(brownian) * std::numeric_limits<Wide>::epsilon()};
  }
  for (Side& side : sides_) {
    sum.add(side.lattice.transform(radii_, side.negative ? -std::conj(z) : z, compensated_),
            side.negative);
  }
  sum.value -= arc_ * z.imag();
  return sum;
}

}  // namespace carmats
