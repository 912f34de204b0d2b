#pragma once

#include <cmath>
#include <numbers>

namespace carmats::test {

/// The closed form of the driver tss with alpha = 1/2 and p = 1.
struct InverseGaussian {
  long double delta;
  long double lambda;
  long double time;

  [[nodiscard]] long double mean() const {
    return delta * time * std::sqrt(std::numbers::pi_v<long double> / lambda);
  }
  [[nodiscard]] long double shape() const {
    return 2 * std::numbers::pi_v<long double> * delta * delta * time * time;
  }
  [[nodiscard]] long double cdf(long double x) const { return beyond(x, mean() - x) + mirrored(x); }
  [[nodiscard]] long double sf(long double x) const { return beyond(x, x - mean()) - mirrored(x); }
  [[nodiscard]] long double logpdf(long double x) const {
    return std::log(shape() / (2 * std::numbers::pi_v<long double> * x * x * x)) / 2 -
           shape() * (x - mean()) * (x - mean()) / (2 * mean() * mean() * x);
  }

  [[nodiscard]] long double beyond(long double x, long double distance) const {
    return std::erfc(std::sqrt(shape() / (2 * x)) * distance / mean()) / 2;
  }
  [[nodiscard]] long double mirrored(long double x) const {
    return std::exp(2 * shape() / mean()) * beyond(x, x + mean());
  }
};

}  // namespace carmats::test
