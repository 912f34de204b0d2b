#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <utility>

namespace carmats {

/// Lagrange's weights for a place between the points of a grid.
struct Stencil {
  static constexpr int kPoints = 8;

  explicit Stencil(double place);

  Eigen::Index first;
  Eigen::Matrix<double, kPoints, 1> weights;
};

inline Stencil::Stencil(double place)
    : first(static_cast<Eigen::Index>(std::floor(place)) - kPoints / 2 + 1) {
  // 1 / Π (i - j) over j ≠ i
  constexpr std::array<double, kPoints> kFactors{-1 / 5040.0, 1 / 720.0, -1 / 240.0, 1 / 144.0,
                                                 -1 / 144.0,  1 / 240.0, -1 / 720.0, 1 / 5040.0};
  const double x = place - static_cast<double>(first);
  double product = 1;
  for (int i = 0; i < kPoints; ++i)
    weights(i) = kFactors[i] * std::exchange(product, product * (x - i));
  product = 1;
  for (int i = kPoints; i-- > 0;) weights(i) *= std::exchange(product, product * (x - i));
}

/// The same with four points.
struct CubicStencil {
  explicit CubicStencil(double place) : first(static_cast<Eigen::Index>(std::floor(place)) - 1) {
    const double x = place - std::floor(place);
    weights << x * (1 - x) * (x - 2) / 6, (1 - x * x) * (2 - x) / 2, x * (1 + x) * (2 - x) / 2,
        x * (x * x - 1) / 6;
  }

  Eigen::Index first;
  Eigen::Vector4d weights;
};

}  // namespace carmats
