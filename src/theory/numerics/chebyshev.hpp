#pragma once

#include <Eigen/Core>
#include <cmath>
#include <numbers>

/// Chebyshev interpolation on [-1, 1] at a fixed number of nodes. Values and coefficients are rows.
namespace carmats::chebyshev {

inline constexpr int kNodes = 18;
using Row = Eigen::Matrix<double, 1, kNodes>;

inline double node(int index) { return std::cos(std::numbers::pi * (index + 0.5) / kNodes); }

/// T_0(x) ... T_(kNodes-1)(x)
inline Row basis(double x) {
  Row values;
  values[0] = 1;
  values[1] = x;
  for (int k = 2; k < kNodes; ++k) values[k] = 2 * x * values[k - 1] - values[k - 2];
  return values;
}

/// coefficients = values at the nodes × fit()
inline const Eigen::MatrixXd& fit() {
  static const Eigen::MatrixXd matrix =
      Eigen::MatrixXd::NullaryExpr(kNodes, kNodes, [](Eigen::Index j, Eigen::Index k) {
        const long double angle = std::numbers::pi_v<long double> * k * (j + 0.5L) / kNodes;
        return static_cast<double>((k == 0 ? 1 : 2) * std::cos(angle) / kNodes);
      });
  return matrix;
}

/// Row k holds the coefficients of 1, x, x², ... in T_k.
inline const Eigen::MatrixXd& to_powers() {
  static const Eigen::MatrixXd matrix = [] {
    Eigen::MatrixXd powers = Eigen::MatrixXd::Identity(kNodes, kNodes);
    for (int k = 2; k < kNodes; ++k) {
      powers.row(k) = -powers.row(k - 2);
      powers.row(k).tail(kNodes - 1) += 2 * powers.row(k - 1).head(kNodes - 1);
    }
    return powers;
  }();
  return matrix;
}

/// The largest bound, over the rows, on what the terms from `first` on add.
template <class Coefficients>
double tail(const Coefficients& coefficients, int first) {
  if (first >= kNodes) return 0;
  return coefficients.rightCols(kNodes - first).cwiseAbs().rowwise().sum().maxCoeff();
}

}  // namespace carmats::chebyshev
