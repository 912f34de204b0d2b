#include "theory/numerics.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <cstdint>

namespace carmats {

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
