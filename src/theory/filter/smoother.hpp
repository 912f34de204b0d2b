#pragma once

#include <Eigen/Core>

#include "theory/filter/kalman.hpp"

/// What all the values say of each time: the backward pass of Durbin and Koopman, after a filter
/// that has kept its results.
namespace carmats {

/// As the variance of a value's noise, over the largest of Y, it makes the value count for nothing.
/// The filter then still tells what it expected there.
inline constexpr double kUnobserved = 1e40;

/// By series and time: what the later values, and its own, add to the prediction of Y.
Kalman::Rows smoothed_corrections(const Kalman& filter, const Sampling& sampling);

/// Of Y less its smoothed value, at each time.
Eigen::VectorXd smoothed_variances(const Kalman& filter, const Sampling& sampling);

/// Of the driver over the gap before each time, for the first series. An endless gap has 0.
Eigen::VectorXd smoothed_increments(const Kalman& filter, const Sampling& sampling);

}  // namespace carmats
