#pragma once

#include <Eigen/Core>
#include <array>
#include <complex>
#include <functional>

#include "theory/numerics/stencil.hpp"

namespace carmats {

/// The rates exp(first + j · spacing).
struct RateGrid {
  double first;
  double spacing;
  Eigen::Index count;

  [[nodiscard]] double at(Eigen::Index j) const {
    return std::exp(first + static_cast<double>(j) * spacing);
  }
  /// Adds a probability to the two nodes around a rate, which keeps its mean.
  void split(double rate, double probability, Eigen::VectorXd& weights) const;
};

/// The laws of an error whose log characteristic function is base(u) + v · slope(u), for each rate
/// v of a grid. Its variance is about v, and its points lie evenly in asinh of the error.
class ScaledLaws {
 public:
  /// A density that is lower is lost in the rounding of its transform.
  static constexpr double kLeastDensity = 1e-9;

  struct Family {
    std::function<std::array<std::complex<double>, 2>(double u)> base_and_slope;
    double base_variance = 0;  ///< The variance is about this + v.
    bool is_normal = false;    ///< Exactly, and with no base.
  };

  /// They hold from -`reach` to `reach`. Probabilities are left out unless they are wanted.
  ScaledLaws(const Family& family, const RateGrid& rates, double reach, bool with_probabilities);

  [[nodiscard]] CubicStencil place(double x) const;
  /// Of a mixture with these weights of the rates.
  [[nodiscard]] double pdf(const Eigen::VectorXd& weights, double x) const;
  [[nodiscard]] double cdf(const Eigen::VectorXd& weights, double x) const;

  /// By rate and point.
  Eigen::MatrixXd log_densities;
  Eigen::MatrixXd probabilities;

 private:
  [[nodiscard]] double point(Eigen::Index index) const;

  double width_;
  Eigen::Index side_;  ///< The points above 0.
};

}  // namespace carmats
