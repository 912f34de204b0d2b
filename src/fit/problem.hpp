#pragma once

#include <Eigen/Core>
#include <optional>
#include <string>
#include <vector>

#include "carmats/fit.hpp"
#include "settings/sample.hpp"
#include "theory/filter/kalman.hpp"

namespace carmats {

struct Order {
  std::size_t p;
  std::size_t q;

  bool operator==(const Order&) const = default;
};

/// A term of the level: the constant, which comes first, a weekday, or half of a season.
struct Regressor {
  std::string name;
  int weekday = -1;
  double period = 0;
  bool is_sine = false;

  [[nodiscard]] double at(const Calendar& calendar, double time) const;
};

/// A series and what is to be fitted to it, checked.
struct FitProblem {
  /// Throws InputError.
  FitProblem(const TimeSeries& series, FitOptions given);

  [[nodiscard]] std::optional<double> fixed(const std::string& name) const;
  [[nodiscard]] bool is_freed(const std::string& name) const;
  [[nodiscard]] bool has_jumps() const { return options.driver != "gaussian"; }
  [[nodiscard]] double span() const { return sample.times.back() - sample.times.front(); }
  [[nodiscard]] Eigen::Index size() const { return static_cast<Eigen::Index>(sample.size()); }

  FitOptions options;  ///< With `ar`, `ma`, `delta` and `lambda` spelt out in `fix`.
  Sample sample;
  Sampling sampling;
  std::optional<Order> order;
  std::size_t threads;
  double shortest_gap = 0;
  double typical_gap = 0;
  bool is_on_a_grid = true;  ///< Every gap is a multiple of the shortest.

  std::vector<Regressor> regressors;
  std::vector<std::size_t> free_regressors;
  /// Rows: the values less the fixed regressors and less `centre`; then each free regressor.
  Eigen::MatrixXd design;
  Eigen::VectorXd weights;  ///< Of the terms of step 1; empty if they are all 1.
  double centre = 0;
  double spread = 0;  ///< Of what least squares leaves.
};

}  // namespace carmats
