#include "model/tempering_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <boost/math/quadrature/gauss.hpp>
#include <cmath>
#include <limits>

#include "carmats/error.hpp"
#include "support/limits.hpp"

namespace carmats {
namespace {

double checked_tempering(const std::string& key, double radius, double value) {
  if (!std::isfinite(value) || value < 0) {
    throw InputError(key,
                     fmt::format("the tempering function is {} ({}) at r = {}",
                                 value < 0 ? "negative" : "not finite", value, radius),
                     "Give a finite q(r) >= 0 for every r > 0");
  }
  return value;
}

void check_table_rows(const std::string& key, const Matrix& rows) {
  if (rows.size() < 2 || rows.size() > limits::kTableRows) {
    throw InputError(key, fmt::format("the tempering table has {} rows", rows.size()),
                     fmt::format("Give from 2 to {} rows", limits::kTableRows));
  }
  double previous = 0;
  double largest = 0;
  for (const auto& row : rows) {
    if (row.size() != 2) {
      throw InputError(key, fmt::format("a row of the tempering table has {} numbers", row.size()),
                       "Give each row as r, q(r)");
    }
    if (!(row[0] >= previous && row[0] <= 1e30)) {
      throw InputError(key, fmt::format("r = {} follows r = {}", row[0], previous),
                       "Give radii that rise from 0 or more to at most 1e30");
    }
    previous = row[0];
    largest = std::max(largest, checked_tempering(key, row[0], row[1]));
  }
  if (rows.front()[1] == 0 || previous == 0) {
    throw InputError(key, "the tempering function is 0 near r = 0, so it has no usable moments",
                     "Give a function with q(0) > 0, usually 1");
  }
  if (rows.back()[1] > 1e-9 * largest) {
    throw InputError(key,
                     fmt::format("the table ends at q({}) = {}, which leaves its moments unknown",
                                 previous, rows.back()[1]),
                     "Extend it until q is below 1e-9, or cut the tail with a last row of q = 0");
  }
}

/// The integral of r^(exponent-1) from `from` to `to`.
double power_integral(double exponent, double from, double to) {
  if (from == 0) {
    return exponent > 0 ? std::pow(to, exponent) / exponent
                        : std::numeric_limits<double>::infinity();
  }
  const double log_ratio = std::log(to / from);
  if (exponent == 0) return log_ratio;
  return std::pow(from, exponent) * std::expm1(exponent * log_ratio) / exponent;
}

}  // namespace

TemperingTable::TemperingTable(const std::string& key, const Matrix& rows, double alpha)
    : alpha_(alpha) {
  check_table_rows(key, rows);
  for (const auto& row : rows) excess_ = std::max(excess_, row[1]);
  if (rows.front()[0] > 0) {
    radii_.push_back(0);
    values_.push_back(rows.front()[1] / excess_);
  }
  for (const auto& row : rows) {
    radii_.push_back(row[0]);
    values_.push_back(row[1] / excess_);
  }
  const std::size_t segments = radii_.size() - 1;
  for (int order = 0; order <= 4; ++order) {
    auto& below = below_row_.at(order);
    auto& above = above_row_.at(order);
    below.assign(segments + 1, 0);
    above.assign(segments + 1, 0);
    for (std::size_t i = 0; i < segments; ++i) {
      above[i] = integral(order, i, radii_[i], radii_[i + 1]);
      below[i + 1] = below[i] + above[i];
    }
    for (std::size_t i = segments; i-- > 0;) above[i] += above[i + 1];
  }
}

std::size_t TemperingTable::segment_of(double radius) const {
  return std::upper_bound(radii_.begin(), radii_.end(), radius) - radii_.begin() - 1;
}

double TemperingTable::operator()(double radius) const {
  if (radius >= radii_.back()) return 0;
  const std::size_t i = segment_of(radius);
  return std::lerp(values_[i], values_[i + 1], (radius - radii_[i]) / (radii_[i + 1] - radii_[i]));
}

double TemperingTable::integral(int order, std::size_t segment, double from, double to) const {
  if (to <= from) return 0;
  const double exponent = order - alpha_;
  const double origin = radii_[segment];
  const double slope = (values_[segment + 1] - values_[segment]) / (radii_[segment + 1] - origin);
  if (to < 1.5 * from) {  // The closed form cancels on a narrow segment.
    return boost::math::quadrature::gauss<double, 10>::integrate(
        [&](double r) {
          return std::pow(r, exponent - 1) * (values_[segment] + slope * (r - origin));
        },
        from, to);
  }
  const double constant_part = power_integral(exponent, from, to);
  if (std::isinf(constant_part)) return constant_part;
  return (values_[segment] - slope * origin) * constant_part +
         slope * power_integral(exponent + 1, from, to);
}

double TemperingTable::below(int order, double radius) const {
  if (radius >= radii_.back()) return below_row_.at(order).back();
  const std::size_t i = segment_of(radius);
  return below_row_.at(order)[i] + integral(order, i, radii_[i], radius);
}

double TemperingTable::above(int order, double radius) const {
  if (radius >= radii_.back()) return 0;
  const std::size_t i = segment_of(radius);
  return above_row_.at(order)[i + 1] + integral(order, i, radius, radii_[i + 1]);
}

Matrix tabulate_tempering(const std::string& key, const std::function<double(double)>& function,
                          double alpha) {
  // Coarse rows, eight to the octave from 2^-80 to 2^80, find where the fourth moment ends.
  Matrix coarse;
  double peak = 0;
  std::size_t last_relevant = 0;
  for (int eighth = -640; eighth <= 640; ++eighth) {
    const double radius = std::exp2(eighth / 8.0);
    const double value = checked_tempering(key, radius, function(radius));
    const double moment_density = std::pow(radius, 4 - alpha) * value;
    peak = std::max(peak, moment_density);
    if (moment_density > 1e-10 * peak) last_relevant = coarse.size();
    coarse.push_back({radius, value});
    // Far beyond the tail a user's formula may overflow; there is no need to go there.
    if (peak > 0 && coarse.size() > last_relevant + 64) break;
  }
  if (last_relevant + 1 == coarse.size()) {
    throw InputError(key, "the tempering function decays too slowly to have usable moments",
                     "Make r^(4-alpha) q(r) tend to 0, or use gamma tempering for a power tail");
  }

  Matrix rows{coarse.front()};
  for (std::size_t i = 1; i <= last_relevant + 1; ++i) {
    Matrix pending{coarse[i]};
    while (!pending.empty() && rows.size() < limits::kTableRows) {
      const auto& left = rows.back();
      const auto& right = pending.back();
      const double radius = (left[0] + right[0]) / 2;
      const double value = checked_tempering(key, radius, function(radius));
      const double error = std::abs(value - (left[1] + right[1]) / 2);
      const double negligible = 1e-9 * std::min(1.0, peak * std::pow(radius, alpha - 4));
      if (error > 1e-6 * value + negligible && right[0] - left[0] > 1e-10 * radius) {
        pending.push_back({radius, value});
      } else {
        rows.push_back(right);
        pending.pop_back();
      }
    }
  }
  rows.push_back({rows.back()[0], 0});
  return rows;
}

}  // namespace carmats
