#pragma once

#include <Eigen/Core>

#include "model/start.hpp"
#include "model/state_space.hpp"

namespace carmats {

/// What the state equation does over a time t.
struct Flow {
  Eigen::MatrixXd transition;  ///< e^(At)
  Eigen::MatrixXd change;      ///< e^(At) - I, accurate however small At is.
  Eigen::MatrixXd response;    ///< ∫₀^t e^(As) B ds
  Eigen::MatrixXd covariance;  ///< ∫₀^t e^(As) B Q Bᵀ e^(Aᵀs) ds; empty if no Q is given.
};

/// (A, B, C) in a basis where white noise gives uncorrelated states of unit variance.
///
/// There e^(At) is close to a contraction, so rounding in any state is small against the standard
/// deviation of Y. No root enters, so real, complex and repeated roots are all alike.
class Dynamics {
 public:
  using WideMatrix = Eigen::Matrix<long double, Eigen::Dynamic, Eigen::Dynamic>;

  /// `horizon` is the longest time over which noise builds up; infinite for a stationary start.
  Dynamics(const StateSpace& system, double horizon) : Dynamics(system, horizon, {}) {}
  /// Only balanced, for following the initial state. Noise may reach the states so unevenly that a
  /// given state would cancel to nothing in the basis above.
  explicit Dynamics(const StateSpace& system, const Start& start = {})
      : Dynamics(system, 0, start) {}

  /// t may be infinite.
  [[nodiscard]] Flow flow(double time, const Eigen::MatrixXd& input_covariance = {}) const;
  /// flow(t).change for many times with ‖A‖ t <= 1, a row each, with the entries by column.
  [[nodiscard]] Eigen::MatrixXd short_changes(const Eigen::ArrayXd& times) const;

  [[nodiscard]] const Eigen::MatrixXd& a() const { return a_; }
  [[nodiscard]] const Eigen::MatrixXd& b() const { return b_; }
  [[nodiscard]] const Eigen::MatrixXd& c() const { return c_; }
  /// Zero for a stationary start, and in the whitened basis.
  [[nodiscard]] const Eigen::VectorXd& initial_state() const { return initial_state_; }

 private:
  Dynamics(const StateSpace& system, double horizon, const Start& given);

  WideMatrix wide_a_;
  WideMatrix wide_b_;
  Eigen::MatrixXd a_;
  Eigen::MatrixXd b_;
  Eigen::MatrixXd c_;
  Eigen::VectorXd initial_state_;
};

/// The symmetric square root of a covariance matrix. Unlike Cholesky's factor it exists for a
/// singular matrix, and is continuous.
Eigen::MatrixXd covariance_root(const Eigen::MatrixXd& covariance);

/// The largest |vᵀ part v| / vᵀ whole v over the directions v in which `whole` has a variance.
double largest_variance_ratio(const Eigen::MatrixXd& part, const Eigen::MatrixXd& whole);

inline Eigen::Map<const Eigen::VectorXd> as_vector(const std::vector<double>& values) {
  return {values.data(), static_cast<Eigen::Index>(values.size())};
}

}  // namespace carmats
