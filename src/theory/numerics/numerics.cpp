#include "theory/numerics/numerics.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <cstdint>
#include <numbers>

namespace carmats {

// The C library reduces a wide angle at ten times the cost of its sine, so π/2 is
// taken off here, in three parts of which the first two multiply exactly.
WideComplex unit_at(Wide angle) {
  if (!(std::abs(angle) < 1e9)) return std::polar(Wide{1}, angle);
  const auto quarters = std::llrint(static_cast<double>(angle) * (2 / std::numbers::pi));
  const auto count = static_cast<Wide>(quarters);
  const WideComplex unit =
      std::polar(Wide{1}, angle - count * 0x1.921fb544p0L - count * 0x1.0b4611a6p-34L -
                              count * 0x1.3198a2e03707344a4093822299f3p-69L);
  const WideComplex turned = quarters % 2 == 0 ? unit : WideComplex(-unit.imag(), unit.real());
  return (quarters & 2) == 0 ? turned : -turned;
}

double solve_decreasing(const std::function<double(double)>& function, double guess, double step,
                        double tolerance) {
  double near = guess;
  double at_near = function(near);
  double stride = at_near > 0 ? step : -step;
  double far = near + stride;
  double at_far = function(far);
  while ((at_far > 0) == (at_near > 0)) {
    near = far;
    at_near = at_far;
    stride *= 2;
    far += stride;
    if (std::isinf(far)) return far;
    at_far = function(far);
  }
  if (far < near) {
    std::swap(near, far);
    std::swap(at_near, at_far);
  }
  const auto close_enough = [&](double low, double high) {
    return high - low <= tolerance * std::max(std::abs(low), step);
  };
  std::uintmax_t iterations = 300;
  return boost::math::tools::toms748_solve(function, near, far, at_near, at_far, close_enough,
                                           iterations)
      .second;
}

double round_up_to_three_digits(double value) {
  if (!std::isnormal(value)) return value;
  const int exponent = static_cast<int>(std::floor(std::log10(value))) - 2;
  const double digits = std::ceil(value / std::pow(10.0, exponent));
  return std::strtod(fmt::format("{}e{}", digits, exponent).c_str(), nullptr);
}

}  // namespace carmats
