#pragma once

#include <fmt/format.h>

#include "tests/helpers/experiments.hpp"

namespace carmats::test {

inline double normal_cdf(double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; }

/// The undiscounted call (sign 1) or put on a lognormal variate.
inline double black(double sign, double forward, double strike, double deviation) {
  const double upper = std::log(forward / strike) / deviation + deviation / 2;
  return sign *
         (forward * normal_cdf(sign * upper) - strike * normal_cdf(sign * (upper - deviation)));
}

inline std::string cgmy(double c, double g, double m, double y) {
  return fmt::format("driver='cts'\ndelta={}\nlambda_minus={}\nlambda_plus={}\nalpha={}\n", c, g, m,
                     y);
}

inline constexpr const char* kBlackScholes = "driver='gaussian'\nsigma=0.2\n";

/// A year from a spot of 100.
inline std::string spot_market(const std::string& model, int steps, double rate, double dividend,
                               const std::string& functionals, int paths = 100'000) {
  return fmt::format(
      "{}horizon=1\nsteps={}\npaths={}\nseed=1\nbackend='cpu'\nstatistics.moments=[]\n"
      "underlying={{spot=100,rate={},dividend={}}}\nfunctionals=[{}]\n",
      model, steps, paths, rate, dividend, functionals);
}

}  // namespace carmats::test
