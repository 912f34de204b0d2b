#include "fit/assessment.hpp"

#include <algorithm>
#include <cmath>

#include "fit/innovation_law.hpp"

namespace carmats {
namespace {

using Eigen::Index;
using Eigen::VectorXd;

/// Zero outside the grid.
double interpolate(const VectorXd& values, double place) {
  const Stencil stencil(place);
  if (stencil.first < 0 || stencil.first + Stencil::kPoints > values.size()) return 0;
  return stencil.weights.dot(values.segment<Stencil::kPoints>(stencil.first));
}

/// By trapezoids, with the first correction of Euler and Maclaurin.
VectorXd integral_of(const VectorXd& density, double step) {
  VectorXd sums = VectorXd::Zero(density.size());
  double sum = density(0) / 2;
  for (Index i = 1; i + 1 < density.size(); ++i) {
    sum += density(i);
    sums(i) = step * (sum - density(i) / 2 - (density(i + 1) - density(i - 1)) / 24);
  }
  return sums;
}

}  // namespace

Assessment::Assessment(const FitProblem& problem, const SecondOrder& model,
                       const CentredNoise& noise, double least_blur)
    : blur(std::sqrt(least_blur)) {
  constexpr double kFloor = 1e-12;
  const Groups groups = group_times(problem, model, true);
  const Innovations found(problem, model, groups);
  const VectorXd& all = found.standardised;
  const Index count = problem.size() - 1;
  innovations = all.tail(count);
  fitted = as_vector(problem.sample.values) - all.cwiseProduct(found.deviations);
  const double finest = (innovations.maxCoeff() - innovations.minCoeff() + 15) * 4e-6 *
                        std::max(1.0, static_cast<double>(groups.size()) / 10);
  std::optional<InnovationLaw> law;
  std::vector<VectorXd> densities;
  for (double step = std::max(0.02, finest); !law || law->roughness() > 1e-6; step /= 4) {
    // A peak that is sharper than the finest grid must be blurred.
    if (step < finest) {
      step = law->step();
      blur = std::max(blur, 4 * step);
    }
    law.emplace(groups, all, step, 3);
    densities = law->densities(found.kernels, noise, 0, blur * blur);
  }

  probabilities.resize(count);
  points = VectorXd::LinSpaced(1001, innovations.minCoeff() - 0.5, innovations.maxCoeff() + 0.5);
  density.setZero(points.size());
  for (std::size_t group = 0; group < groups.size(); ++group) {
    const VectorXd below = integral_of(densities[group], law->step());
    for (const Index k : groups[group]) {
      const double place = law->place(group, all(k));
      const double height = interpolate(densities[group], place);
      impossible += height < kFloor ? 1 : 0;
      log_likelihood += std::log(std::max(kFloor, height) / found.deviations(k));
      probabilities(k - 1) = std::clamp(interpolate(below, place), kFloor, 1 - kFloor);
    }
    const double share = static_cast<double>(groups[group].size()) / static_cast<double>(count);
    for (Index i = 0; i < points.size(); ++i)
      density(i) +=
          share * std::max(0.0, interpolate(densities[group], law->place(group, points(i))));
  }
}

double Assessment::distance() const {
  VectorXd sorted = probabilities;
  std::sort(sorted.begin(), sorted.end());
  const auto count = static_cast<double>(sorted.size());
  return (sorted - VectorXd::LinSpaced(sorted.size(), 0.5, count - 0.5) / count)
             .cwiseAbs()
             .maxCoeff() +
         0.5 / count;
}

double autocorrelation(const VectorXd& values, Index lag) {
  const VectorXd centred = values.array() - values.mean();
  return centred.head(values.size() - lag).dot(centred.tail(values.size() - lag)) /
         centred.squaredNorm();
}

}  // namespace carmats
