#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include <utility>
#include "theory/linear/dynamics.hpp"

namespace carmats {

/// Non-decreasing times as the gaps before them. Equal gaps share their work.
struct Sampling {
  explicit Sampling(std::span<const double> times);
  /// For values each of which is the driver at time 1, started afresh.
  static Sampling of_independent(std::size_t count);

  [[nodiscard]] std::size_t size() const { return kind_of.size(); }
  [[nodiscard]] double gap(std::size_t index) const { return gaps[kind_of[index]]; }

  std::vector<double> gaps;  ///< The first is infinite, for a stationary start.
  std::vector<std::uint32_t> kind_of;
  bool is_independent = false;
};

/// The Kalman filter of a scalar CARMA process whose driver has unit variance, in the basis of
/// Dynamics(system); or of that driver itself, whose first value says where it starts.
struct Kalman {
  using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  /// Sees the results of so many times, which the next ones then replace.
  using Stream = std::function<void(const Kalman& filter, Eigen::Index times)>;

  /// Each row of `series` is filtered alike. `noise` has a variance for each time, or is empty.
  /// With a `stream` the results stay within the cache.
  Kalman(const StateSpace& system, const Sampling& sampling, const Eigen::MatrixXd& series,
         const Eigen::VectorXd& noise, const Stream& stream = {});

  /// e^(A gap)
  [[nodiscard]] Eigen::Map<const Eigen::MatrixXd> transition(std::size_t kind) const {
    return {transitions.col(static_cast<Eigen::Index>(kind)).data(), gains.rows(), gains.rows()};
  }

  /// Of the first series, so long after the last time: its mean and its variance.
  [[nodiscard]] std::pair<double, double> forecast(const Sampling& sampling, double ahead) const;

  bool is_of_driver;
  Dynamics dynamics;
  Eigen::MatrixXd stationary;   ///< The state's covariance.
  Eigen::MatrixXd transitions;  ///< A column for each kind of gap.
  Rows innovations;             ///< By series and time.
  Eigen::VectorXd variances;    ///< Of the innovations.
  Eigen::MatrixXd gains;        ///< By state and time.
  Eigen::MatrixXd state;        ///< After the last time, for each series.
  Eigen::MatrixXd error;        ///< Its covariance.
};

}  // namespace carmats
