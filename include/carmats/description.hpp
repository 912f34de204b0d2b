#pragma once

#include <array>
#include <complex>
#include <optional>
#include <string>
#include <vector>

#include "carmats/diagnostic.hpp"
#include "carmats/settings.hpp"

namespace carmats {

/// Orders 1 to 4. An infinite moment is infinity.
using Cumulants = std::array<double, 4>;

/// What one coordinate of the driver keeps and drops, per unit time.
struct DriverDescription {
  Cumulants cumulants{};
  Cumulants kept_moments{};
  Cumulants dropped_moments{};  ///< Order 1 is NaN for alpha >= 1, where it does not exist.
};

/// One component of the process: stationary, or at the last time after a known start.
struct ComponentDescription {
  Cumulants cumulants{};
  std::string kernel_sign;  ///< "non-negative", "non-positive" or "mixed".
  double mean_bias = 0;     ///< Under the series, zero unless small_jumps = drop.
  double variance_bias = 0;
  double mse = 0;  ///< Of the path against the untruncated series.
};

/// V in the long run, without the seasons.
struct VolatilityDescription {
  double mean = 0;
  double standard_deviation = 0;
  double half_life = 0;  ///< Of its slowest root; NaN with seasons alone.
  double time = 0;       ///< At which the components are described, as seasons change their law.
};

/// Everything that the host computes for a model.
struct Description {
  Settings settings;  ///< With the scheme and its choices filled in.
  std::vector<std::complex<double>> roots;
  /// Of a scalar CARMA process with distinct roots.
  std::optional<std::vector<std::complex<double>>> residues;
  std::vector<DriverDescription> driver;
  std::vector<ComponentDescription> components;
  Matrix covariance;
  std::vector<double> lags;
  std::vector<Matrix> autocovariance;  ///< Cov(Y(t + lag), Y(t)) for each lag.
  std::optional<double> mse_bound;     ///< Corollary 1; needs residues.
  double accuracy = 0;  ///< The largest error in a probability or a standardised cumulant.
  double jumps_per_path = 0;
  double paths_until_bias_shows = 0;  ///< Where a bias equals one standard error.
  double cumulant_error = 0;          ///< The part of `accuracy` that the cumulants have.
  /// The Kolmogorov distance of a step's increment from its exact law; 0 with no step.
  double increment_error = 0;
  Diagnostics diagnostics;  ///< The warnings and the advice, with their codes.
  std::optional<VolatilityDescription> volatility;
  /// The largest error of what a step adds to the state: Kolmogorov's distance for a coordinate, or
  /// the relative error of its variance in any direction. It is 0 with no step.
  double innovation_error = 0;

  [[nodiscard]] std::string to_json() const;
  [[nodiscard]] std::string to_text() const;
};

/// Needs no grid. Moments are good to 1e-8 relative. Throws InputError.
Description describe(const Settings& settings, const std::vector<double>& lags = {});

}  // namespace carmats
