#include "theory/law/distribution.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

#include "carmats/error.hpp"
#include "support/phase.hpp"
#include "theory/law/quick_law.hpp"

namespace carmats {
namespace {

constexpr std::size_t kMostTilts = 100;

/// The relative error of the nearer tail, or that of the density if it counts and is larger.
Wide doubt(const LawPoint& point, bool with_density) {
  const Wide tail = std::min(point.lower, point.upper);
  if (tail <= 0 || (with_density && point.density <= 0)) return kInfinity;
  return std::max(point.tail_error / tail, with_density ? point.density_error / point.density : 0);
}

}  // namespace

LawExponent::LawExponent(LevyExponent of_jumps) {
  const auto shared = std::make_shared<LevyExponent>(std::move(of_jumps));
  at = [shared](WideComplex z) { return (*shared)(z); };
  reach = [shared](int sign) { return shared->reach(sign); };
}

Distribution::Distribution(LawExponent exponent, double scale, double resolution)
    : exponent_(std::move(exponent)),
      scale_(scale),
      resolution_(resolution),
      inversion_(
          [this](Wide u) {
            return exponent_({0, u});
          },
          {scale, 1e-18, resolution}) {}

LawPoint Distribution::plain(double x) const {
  pulse();
  const LawPoint quick = inversion_.at<double>(x);
  return doubt(quick, false) < 1e-10 ? quick : inversion_.at<Wide>(x);
}

bool Distribution::add_tilt(int sign) {
  std::vector<Tilt>& tilts = tilts_.at(sign > 0 ? 0 : 1);
  const double from = tilts.empty() ? 0 : std::abs(tilts.back().theta);
  const double reach = exponent_.reach(sign);
  if (tilts.size() == kMostTilts || from >= 0.99 * reach || from * resolution_ > 1e-3) return false;
  const auto log_moment = [&](double size) { return exponent_(sign * size).value.real(); };
  const double size = next_tilt(log_moment, from, reach, scale_);
  const Wide value = log_moment(size);
  if (!std::isfinite(value)) return false;
  tilts.push_back({sign * size, value, std::nullopt});
  return true;
}

Distribution::Tilt* Distribution::tilt_for(double x, int sign) {
  std::vector<Tilt>& tilts = tilts_.at(sign > 0 ? 0 : 1);
  Wide best = 0;
  std::size_t count = 0;
  for (; count < tilts.size() || add_tilt(sign); ++count) {
    const Wide log_bound = tilts[count].log_moment - Wide(tilts[count].theta) * x;
    if (log_bound >= best) break;
    best = log_bound;
  }
  return count == 0 ? nullptr : &tilts[count - 1];
}

// High frequencies add noise to a far density, and next to none to the tail.
LawPoint Distribution::with_slope_of_tail(LawPoint point, double x, int sign) {
  constexpr double kStep = 0.03;
  const Wide tail = sign > 0 ? point.upper : point.lower;
  if (sign * x <= 0 || !(point.tail_error < 1e-4 * tail)) return point;
  const auto rise = [&](double step) {
    const LawPoint near = at(x * std::exp(-step), false);
    const LawPoint far = at(x * std::exp(step), false);
    return std::log(sign > 0 ? near.upper / far.upper : near.lower / far.lower);
  };
  const Wide density = (8 * rise(kStep) - rise(2 * kStep)) / (12 * kStep) * tail / std::abs(x);
  const Wide error =
      (1.5 * point.tail_error / kStep) / std::abs(x) + density * (1e-6 + point.tail_error / tail);
  if (density > 0 && error < point.density_error) {
    point.density = density;
    point.density_error = error;
  }
  return point;
}

LawPoint Distribution::at(double x, bool with_density) {
  LawPoint point = plain(x);
  if (with_density && doubt(point, true) > 1e-9) point = inversion_.at<Wide>(x);
  const int sign = point.upper < point.lower ? 1 : -1;
  if (doubt(point, with_density) < 1e-6) return point;
  Tilt* tilt = tilt_for(x, sign);
  if (tilt != nullptr && !tilt->failed) {
    const LawPoint tilted = tilted_point(*tilt, x, sign);
    if (tilted.tail_error < point.tail_error) point = tilted;
  }
  return with_density && doubt(point, true) > 1e-6 ? with_slope_of_tail(point, x, sign) : point;
}

LawPoint Distribution::tilted_point(Tilt& tilt, double x, int sign) {
  try {
    if (!tilt.inversion) {
      const auto tilted = [&](Wide u) {
        ExponentValue value = exponent_({tilt.theta, u});
        value.value -= tilt.log_moment;
        return value;
      };
      tilt.inversion.emplace(
          tilted, FourierInversion::Aim{1 / std::abs(tilt.theta), 1e-15, resolution_, tilt.theta});
    }
  } catch (const AccuracyError&) {
    tilt.failed = true;
    return {.tail_error = kInfinity};
  }
  const Wide factor = std::exp(tilt.log_moment - Wide(tilt.theta) * x);
  const LawPoint found = tilt.inversion->at<Wide>(x);
  const Wide tail = factor * (sign > 0 ? found.upper : found.lower);
  // Under a steep tilt the rule of the exponent is itself good to about 1e-9 alone.
  return {sign > 0 ? 1 - tail : tail, sign > 0 ? tail : 1 - tail, factor * found.density,
          factor * found.tail_error + 1e-9 * std::abs(tail),
          factor * (found.density_error + 1e-9 * std::abs(found.density))};
}

double Distribution::quantile(double tail, int sign) {
  // Search in asinh(x / width), which resolves both the sharpest peak and the longest tail.
  const auto point_of = [&](double y) {
    return static_cast<double>(sign * width() * std::sinh(Wide(y)));
  };
  bool tilting = false;
  const auto excess = [&](double y) {
    const double x = point_of(y);
    if (std::isinf(x)) return y > 0 ? -1.0 : 1.0;
    const LawPoint point = tilting ? at(x, false) : plain(x);
    return static_cast<double>(
        std::log(std::max<Wide>(sign > 0 ? point.upper : point.lower, tail * 1e-3L) / tail));
  };
  if (tail > 1e-15) {
    const double x = point_of(solve_decreasing(excess, 0, 1, 1e-13));
    if (std::isinf(x) || plain(x).tail_error < 1e-5 * tail) return x;
  }
  tilting = true;
  return point_of(solve_decreasing(excess, 0, 1, 1e-13));
}

}  // namespace carmats
