#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "fit/assessment.hpp"
#include "fit/order_search.hpp"

namespace carmats {

/// Of a log-likelihood, at the ends of a 95% interval.
inline constexpr double kPlausibleFall = 1.92;
/// With a larger standard error, α is barely identified.
inline constexpr double kMostAlphaError = 0.3;

/// Both steps, and what follows from them.
struct FitResult {
  /// Throws InputError.
  FitResult(const TimeSeries& series, const FitOptions& given);
  FitResult(const FitResult&) = delete;
  FitResult& operator=(const FitResult&) = delete;
  ~FitResult() = default;

  [[nodiscard]] const Estimate* find(const std::string& name) const;
  /// The fit with no weights that goes with one of `orders`.
  [[nodiscard]] const OrderFit& unweighted(const OrderFit& fit) const {
    return gaussian_orders[&fit - orders.data()];
  }
  /// Whether the gain pays for the shape of the jumps, by BIC.
  [[nodiscard]] bool shows_jumps() const;

  FitOptions options;
  std::filesystem::path file;
  FitProblem problem;
  std::vector<OrderFit> gaussian_orders;
  std::optional<FitProblem> weighted;  ///< If short gaps must count less in step 1.
  std::vector<OrderFit> orders;        ///< With those weights.
  const OrderFit* chosen = nullptr;
  SecondOrder model;  ///< With step 2's zeros and level.
  CentredNoise noise;
  std::optional<Assessment> assessment;
  double log_likelihood = 0;
  double conditional_log_likelihood = 0;  ///< Given the first value, with any driver.
  double gain = 0;

  std::vector<Estimate> estimates;
  Eigen::MatrixXd covariance;
  std::size_t parameters = 0;
  std::size_t shape_parameters = 0;
  std::vector<std::array<double, 2>> p_profile;  ///< p, and the objective less its maximum.
  std::optional<double> mirror_lead;  ///< Of the chosen zeros of b(z) over the next best.
  std::optional<double> rival_alpha;  ///< Three standard errors away, and yet plausible.
  std::vector<std::string> on_bounds;
  bool converged = true;
  Diagnostics diagnostics;
};

Diagnostics fit_warnings(const FitResult& result);

std::string fit_text(const FitResult& result);

/// Throws an InputError if a model file must not be written there.
void check_model_output(const std::filesystem::path& output, const std::filesystem::path& data);

}  // namespace carmats
