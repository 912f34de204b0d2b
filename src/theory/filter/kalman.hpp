#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "theory/linear/dynamics.hpp"

namespace carmats {

/// Non-decreasing times as the gaps before them. Equal gaps share their work.
struct Sampling {
  explicit Sampling(std::span<const double> times);

  [[nodiscard]] std::size_t size() const { return kind_of.size(); }
  [[nodiscard]] double gap(std::size_t index) const { return gaps[kind_of[index]]; }

  std::vector<double> gaps;  ///< The first is infinite, for a stationary start.
  std::vector<std::uint32_t> kind_of;
};

/// The Kalman filter of a scalar CARMA process whose driver has unit variance, in the basis of
/// Dynamics(system).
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
