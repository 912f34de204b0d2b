#include "theory/levy/rough_measure.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numbers>

#include "theory/levy/radial.hpp"

namespace carmats::rough {
namespace {

constexpr double kSpacing = std::numbers::ln2 / kPointsPerOctave;

int index_of(double log_radius) {
  return static_cast<int>(std::floor(std::clamp(log_radius, -640.0, 640.0) / kSpacing));
}

}  // namespace

double Masses::at(int index) const {
  if (index >= end() || values.empty()) return 0;
  if (index >= first) return values[index - first];
  return below == 0 ? 0 : values[0] * std::pow(below, first - index);
}

double Masses::moment(int order) const {
  const Wide step = std::exp(Wide(order) * kSpacing);
  Wide power = std::exp(Wide(order) * kSpacing * first);
  const Wide ratio = below / step;
  Wide sum = values.empty() ? 0 : values[0] * power * ratio / (1 - ratio);
  for (const double mass : values) {
    sum += mass * power;
    power *= step;
  }
  return static_cast<double>(sum);
}

void Masses::cover(int from, int to) {
  if (values.empty()) first = from;
  if (from < first) {
    std::vector<double> lower(first - from);
    double mass = values[0];
    std::generate(lower.rbegin(), lower.rend(), [&] { return mass *= below; });
    values.insert(values.begin(), lower.begin(), lower.end());
    first = from;
  }
  if (to > end()) values.resize(to - first);
}

Masses full_masses(const Driver& driver, const DriverRay& ray, double negligible) {
  // Below the first radius q no longer changes, and beyond the bend it only falls.
  double lowest = kInfinity;
  double bend = -kInfinity;
  for (const TemperingPart& part : ray.parts) {
    lowest =
        std::min(lowest, part.log_scale - (10 + std::log(std::max(1.0, part.shape))) / driver.p);
    bend = std::max(bend, part.log_scale + 3 / driver.p);
  }
  if (ray.table) {
    bend = std::log(ray.table->radii().back());
    lowest = std::min(
        bend - 10,
        std::log(*std::upper_bound(ray.table->radii().begin(), ray.table->radii().end(), 0.0)) - 3);
  }
  Masses masses{index_of(std::max(lowest, -640 / std::max(1.0, driver.alpha))),
                {},
                std::exp(driver.alpha * kSpacing)};
  for (int index = masses.first; index <= index_of(kInfinity); ++index) {
    const double log_radius = index * kSpacing;
    masses.values.push_back(kSpacing * ray.weight * tempering(driver, ray, log_radius) *
                            std::exp(-driver.alpha * log_radius));
    if (log_radius > bend && masses.values.back() < negligible) break;
  }
  return masses;
}

// Rosiński's series keeps the tail min(1, (x/ε)^α) M̄(x), and the others all that is above ε.
Split split_masses(const Masses& full, double alpha, Series series, double log_threshold,
                   double log_smallest) {
  Split split{{}, full};
  split.dropped.cover(
      index_of(std::max(-640 / std::max(1.0, alpha), std::min(log_smallest, log_threshold - 1))),
      full.end());
  split.kept = {split.dropped.first, std::vector<double>(split.dropped.values.size()), 0};
  Wide tail = 0;
  Wide kept_tail = 0;
  for (std::size_t i = split.kept.values.size(); i-- > 1;) {
    const double edge =
        (split.kept.first + static_cast<double>(i) - 0.5) * kSpacing - log_threshold;
    double& mass = split.dropped.values[i];
    tail += mass;
    const Wide next = tail * std::exp(alpha * std::min(0.0, edge));
    split.kept.values[i] = series != Series::rosinski
                               ? mass * std::clamp(1 + edge / kSpacing, 0.0, 1.0)
                           : edge >= 0 ? mass
                                       : static_cast<double>(next - kept_tail);
    kept_tail = next;
    mass -= split.kept.values[i];
  }
  return split;
}

// Lagrange's weights on eight radii, since the exponent is smooth in the log of the weight.
void Sizes::add(double weight, double time) {
  constexpr int kStencil = 8;
  constexpr std::array<double, kStencil> kScales{-1.0 / 5040, 1.0 / 720, -1.0 / 240, 1.0 / 144,
                                                 -1.0 / 144,  1.0 / 240, -1.0 / 720, 1.0 / 5040};
  double power = time;
  for (double& sum : powers) {
    sum += power;
    power *= weight;
  }
  if (std::abs(weight) < 1e-200) return;
  const double position = std::log(std::abs(weight)) / kSpacing;
  const int first = static_cast<int>(std::floor(position)) - kStencil / 2 + 1;
  Masses& masses = by_sign.at(weight < 0 ? 1 : 0);
  masses.cover(first, first + kStencil);
  std::array<double, kStencil> shares{};
  double product = time;
  for (int i = 0; i < kStencil; ++i) {
    shares[i] = product;
    product *= position - (first + i);
  }
  product = 1;
  for (int i = kStencil; i-- > 0;) {
    masses.values[first - masses.first + i] += shares[i] * product * kScales[i];
    product *= position - (first + i);
  }
}

void Exponent::add(const Masses& jumps, const Sizes& sizes) {
  for (std::size_t sign = 0; sign < 2; ++sign) {
    const Masses& times = sizes.by_sign[sign];
    if (times.values.empty()) continue;
    Masses& sum = sums_[sign];
    sum.below = jumps.below;
    sum.cover(jumps.first + times.first, jumps.end() + times.end());
    Masses wide = jumps;
    if (jumps.below > 0) wide.cover(sum.first - times.end(), jumps.end());
    for (int shift = times.first; shift < times.end(); ++shift) {
      const double time = times.at(shift);
      const int from = std::max(sum.first, wide.first + shift);
      const Eigen::Index count = wide.end() + shift - from;
      Eigen::Map<Eigen::VectorXd>(&sum.values[from - sum.first], count) +=
          time * Eigen::Map<Eigen::VectorXd>(&wide.values[from - shift - wide.first], count);
    }
  }
}

ExponentValue Exponent::operator()(Wide u) {
  ExponentValue result;
  for (std::size_t sign = 0; sign < 2; ++sign) {
    const Masses& sum = sums_[sign];
    if (sum.values.empty()) continue;
    std::optional<Lattice<double>>& lattice = lattices_[sign];
    if (!lattice) {
      lattice.emplace(radii_, sum.first,
                      std::vector<std::complex<double>>(sum.values.begin(), sum.values.end()),
                      sum.below, 0);
    }
    result.add(lattice->transform(radii_, {0, u}, compensated_), sign == 1);
  }
  result.value -= u * u * variance_ / 2;
  return result;
}

}  // namespace carmats::rough
