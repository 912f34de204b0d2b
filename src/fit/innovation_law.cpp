#include "fit/innovation_law.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

namespace carmats {

using Eigen::Index;
using Eigen::VectorXd;

InnovationLaw::InnovationLaw(const Groups& groups, const VectorXd& innovations, double step,
                             double stretch)
    : step_(step) {
  const double whole_range = innovations.maxCoeff() - innovations.minCoeff();
  for (const std::vector<Index>& members : groups) {
    const VectorXd own = innovations(members);
    const double lowest = std::min(0.0, own.minCoeff());
    const double highest = std::max(0.0, own.maxCoeff());
    // A small group has the same tails, though it shows less of them.
    const double width = stretch * std::max(highest - lowest, std::min(15.0, whole_range)) + 4;
    const auto points =
        static_cast<Index>(std::bit_ceil(static_cast<std::uint64_t>(width / step) + 16));
    windows_.push_back({(lowest + highest - step * static_cast<double>(points)) / 2, points});
    most_points_ = std::max(most_points_, points);
  }
  const double spacing = 2 * std::numbers::pi / (step * static_cast<double>(most_points_));
  for (Index k = 1; k <= most_points_ / 2; ++k)
    frequencies_.emplace_back(std::log(static_cast<double>(k) * spacing) / kLogStep);
  transform_.SetFlag(Eigen::FFT<double>::HalfSpectrum);
}

std::vector<VectorXd> InnovationLaw::densities(const std::vector<GroupKernel>& kernels,
                                               const CentredNoise& noise, double shift,
                                               double blur) {
  const Index lowest = frequencies_.front().first;
  const Index count = frequencies_.back().first + Stencil::kPoints - lowest;
  Index smallest = kernels[0].first;
  Index end = smallest;
  for (const GroupKernel& kernel : kernels) {
    smallest = std::min(smallest, kernel.first);
    end = std::max(end, kernel.first + kernel.both.size());
  }
  const Eigen::VectorXcd of_driver =
      exponent_.on_grid(noise, lowest + smallest, count + end - smallest);
  const VectorXd real = of_driver.real();
  const VectorXd imaginary = of_driver.imag();

  roughness_ = 0;
  std::vector<VectorXd> all;
  Eigen::MatrixX2d mixed(count, 2);
  for (const GroupKernel& kernel : kernels) {
    const Window& window = windows_[all.size()];
    const double spacing = 2 * std::numbers::pi / (step_ * static_cast<double>(window.points));
    const Index stride = most_points_ / window.points;
    Eigen::VectorXcd spectrum = Eigen::VectorXcd::Unit(window.points / 2 + 1, 0);
    for (Index k = 1, known = 0; k < spectrum.size(); ++k) {
      const Stencil& frequency = frequencies_[k * stride - 1];
      const Index at = frequency.first - lowest;
      for (known = std::max(known, at); known < at + Stencil::kPoints; ++known) {
        const Index from = known + kernel.first - smallest;
        mixed(known, 0) = kernel.both.dot(real.segment(from, kernel.both.size()));
        mixed(known, 1) = kernel.excess.dot(imaginary.segment(from, kernel.both.size()));
      }
      const auto interpolated = [&](int part) {
        return frequency.weights.dot(mixed.col(part).segment<Stencil::kPoints>(at));
      };
      const double u = static_cast<double>(k) * spacing;
      const double log_modulus = u * u * (interpolated(0) - (kernel.gaussian_variance + blur) / 2);
      if (log_modulus < -30) break;
      spectrum(k) =
          std::polar(std::exp(log_modulus),
                     u * (window.left - shift * kernel.level_slope - u * interpolated(1)));
    }
    roughness_ = std::max(roughness_, std::abs(spectrum(window.points / 4)));
    VectorXd& density = all.emplace_back(window.points);
    transform_.inv(density.data(), spectrum.data(), window.points);
    density /= step_;
  }
  return all;
}

}  // namespace carmats
