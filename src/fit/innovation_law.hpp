#pragma once

#include <Eigen/Core>
#include <unsupported/Eigen/FFT>
#include <vector>

#include "fit/centred_noise.hpp"
#include "fit/innovations.hpp"

namespace carmats {

/// The densities of standardised innovations, each group's on a periodic grid. Not thread-safe.
class InnovationLaw {
 public:
  struct Window {
    double left;
    Eigen::Index points;
  };

  /// Each window has the given step, and is `stretch` times as wide as its innovations lie.
  InnovationLaw(const Groups& groups, const Eigen::VectorXd& innovations, double step,
                double stretch);

  /// By FFT, for a level that is higher by `shift`, and with Gaussian noise of variance `blur`.
  std::vector<Eigen::VectorXd> densities(const std::vector<GroupKernel>& kernels,
                                         const CentredNoise& noise, double shift, double blur);

  [[nodiscard]] double step() const { return step_; }
  [[nodiscard]] const Window& window(std::size_t group) const { return windows_[group]; }
  /// In steps from the window's left end.
  [[nodiscard]] double place(std::size_t group, double value) const {
    return (value - windows_[group].left) / step_;
  }
  /// Of the last densities: the largest modulus of a characteristic function at half the grid's
  /// highest frequency.
  [[nodiscard]] double roughness() const { return roughness_; }

 private:
  double step_;
  std::vector<Window> windows_;
  Eigen::Index most_points_ = 0;
  std::vector<Stencil> frequencies_;  ///< Those of the widest window, from the first above 0.
  NoiseExponent exponent_;
  Eigen::FFT<double> transform_;
  double roughness_ = 0;
};

}  // namespace carmats
