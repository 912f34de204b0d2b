#include "fit/innovation_law.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

namespace carmats {
namespace {

using Eigen::Index;
using Eigen::VectorXd;

/// Of the logarithm of a characteristic function. A grid shows a density if that is below the first
/// from half its highest frequency on; below the second it is rounding.
constexpr double kFaint = -18;
constexpr double kLost = -30;

Index power_of_two(double least) {
  return static_cast<Index>(std::bit_ceil(static_cast<std::uint64_t>(least)));
}

/// e^(i angle), as the library's sines of large angles would take most of a fit's time.
std::complex<double> turned(double angle) {
  constexpr std::int64_t kSteps = 1024;
  constexpr double kStep = 2 * std::numbers::pi / kSteps;
  static const Eigen::VectorXcd whole_steps = Eigen::VectorXcd::NullaryExpr(
      kSteps, [](Index i) { return std::polar(1.0, kStep * static_cast<double>(i)); });
  if (!(std::abs(angle) < 1e15)) return kNaN;
  const auto steps = static_cast<std::int64_t>(angle * (1 / kStep));
  const double x = angle - kStep * static_cast<double>(steps);
  const double cosine = 1 - x * x * (0.5 - x * x * (1.0 / 24));
  const double sine = x * (1 - x * x * (1.0 / 6 - x * x * (1.0 / 120)));
  const std::complex<double> whole = whole_steps(steps & (kSteps - 1));
  return {whole.real() * cosine - whole.imag() * sine, whole.real() * sine + whole.imag() * cosine};
}

}  // namespace

std::vector<InnovationLaw::Window> InnovationLaw::windows_of(const Groups& groups,
                                                             const VectorXd& innovations,
                                                             double stretch) {
  std::vector<Window> windows;
  double whole_range = 0;
  for (const std::vector<Index>& members : groups) {
    const VectorXd own = innovations(members);
    const double lowest = std::min(0.0, own.minCoeff());
    const double highest = std::max(0.0, own.maxCoeff());
    windows.push_back({(lowest + highest) / 2, highest - lowest});
    whole_range = std::max(whole_range, highest - lowest);
  }
  // A small group has the same tails, though it shows less of them.
  for (Window& window : windows)
    window.width = stretch * std::max(window.width, std::min(15.0, whole_range)) + 4;
  return windows;
}

InnovationLaw::InnovationLaw(const std::vector<Window>& windows, double finest, double coarsest)
    : finest_(finest), coarsest_(coarsest) {
  for (const Window& window : windows) {
    const Index points = power_of_two(window.width / finest + 16);
    grids_.push_back({window.centre - finest * static_cast<double>(points) / 2, points});
    most_points_ = std::max(most_points_, points);
  }
  transform_.SetFlag(Eigen::FFT<double>::HalfSpectrum);
}

double InnovationLaw::spacing(Index points) const {
  return 2 * std::numbers::pi / (finest_ * static_cast<double>(points));
}

const Stencil& InnovationLaw::frequency(Index k) {
  while (std::ssize(frequencies_) < k)
    frequencies_.emplace_back(
        std::log(static_cast<double>(frequencies_.size() + 1) * spacing(most_points_)) / kLogStep);
  return frequencies_[k - 1];
}

std::vector<GridDensity> InnovationLaw::densities(const std::vector<GroupKernel>& kernels,
                                                  const CentredNoise& noise, double shift,
                                                  double blur) {
  const Index lowest = frequency(1).first;
  const Index count = Stencil(std::log(std::numbers::pi / finest_) / kLogStep).first +
                      Stencil::kPoints + 1 - lowest;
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

  std::vector<GridDensity> all;
  Eigen::MatrixX2d mixed(count, 2);
  std::vector<std::complex<double>> spectrum;
  for (const GroupKernel& kernel : kernels) {
    const Grid& grid = grids_[all.size()];
    const Index stride = most_points_ / grid.points;
    Index points =
        std::min(grid.points, power_of_two(static_cast<double>(grid.points) * finest_ / coarsest_));
    spectrum.assign(1, 1);
    for (Index k = 1, known = 0; k <= points / 2; ++k) {
      const Stencil& stencil = frequency(k * stride);
      const Index at = stencil.first - lowest;
      for (known = std::max(known, at); known < at + Stencil::kPoints; ++known) {
        const Index from = known + kernel.first - smallest;
        mixed(known, 0) = kernel.both.dot(real.segment(from, kernel.both.size()));
        mixed(known, 1) = kernel.excess.dot(imaginary.segment(from, kernel.both.size()));
      }
      const auto interpolated = [&](int part) {
        return stencil.weights.dot(mixed.col(part).segment<Stencil::kPoints>(at));
      };
      const double u = static_cast<double>(k) * spacing(grid.points);
      const double log_modulus = u * u * (interpolated(0) - (kernel.gaussian_variance + blur) / 2);
      if (log_modulus < kLost) break;
      if (log_modulus > kFaint && 4 * k > points) points = std::min(grid.points, 2 * points);
      spectrum.push_back(
          std::exp(log_modulus) *
          turned(u * (grid.left - shift * kernel.level_slope - u * interpolated(1))));
    }
    spectrum.resize(points / 2 + 1);
    const double step = finest_ * static_cast<double>(grid.points) / static_cast<double>(points);
    VectorXd& density = all.emplace_back(GridDensity{grid.left, step, VectorXd(points)}).values;
    transform_.inv(density.data(), spectrum.data(), points);
    density /= step;
  }
  return all;
}

}  // namespace carmats
