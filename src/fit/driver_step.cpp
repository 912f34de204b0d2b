#include "fit/driver_step.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "theory/numerics/numerics.hpp"

namespace carmats {
namespace {

using Eigen::Index;
using Eigen::VectorXd;

/// In one deviation of the smoothing. What the grid leaves out of a density is then below 1e-11.
constexpr double kGridSteps = 2.3;

double floored_log(double density) { return std::log(std::max(0.0, density) + 1e-10); }

/// The jump that makes a typical innovation one deviation large.
double typical_jump(const Groups& groups, const Innovations& innovations) {
  const GroupKernel& kernel =
      innovations.kernels[std::ranges::max_element(groups, {}, &std::vector<Index>::size) -
                          groups.begin()];
  const VectorXd places =
      VectorXd::LinSpaced(kernel.both.size(), 0, static_cast<double>(kernel.both.size() - 1));
  return std::exp(-kLogStep * (static_cast<double>(kernel.first) +
                               kernel.both.dot(places) / kernel.both.sum()));
}

}  // namespace

double gaussian_level(const FitProblem& problem, const SecondOrder& model) {
  const std::optional<double> fixed = problem.fixed("level");
  return fixed ? *fixed : problem.centre + model.slopes(0);
}

DriverStep::DriverStep(const FitProblem& problem, const SecondOrder& model,
                       std::size_t coefficients)
    : problem_(&problem),
      model_(model),
      smoothing_(std::min(0.5, 4 / std::sqrt(static_cast<double>(problem.size())))),
      blur_(smoothing_ * smoothing_ +
            static_cast<double>(coefficients) / static_cast<double>(problem.size())),
      groups_(group_times(problem, model, false)),
      innovations_(problem, model, groups_),
      law_(groups_, innovations_.standardised, smoothing_ / kGridSteps, 1.8),
      coordinates_(problem, model.variance, typical_jump(groups_, innovations_)) {
  double squares = 0;
  for (std::size_t group = 0; group < groups_.size(); ++group) {
    squares += static_cast<double>(groups_[group].size()) *
               std::pow(innovations_.kernels[group].level_slope, 2);
  }
  level_unit_ = std::sqrt(static_cast<double>(problem.size()) / squares);
}

double DriverStep::level_at(const VectorXd& x, const SecondOrder& model) const {
  if (const std::optional<double> drift = problem_->fixed("drift"))
    return (*drift + mean_of_jumps(coordinates_.noise_at(x))) * model.ma[0] / model.ar.back();
  return gaussian_level(*problem_, model_) + level_unit_ * x(NoiseCoordinates::level);
}

// Neighbouring weights of a normal density differ by a factor that itself moves geometrically.
template <class Visit>
void DriverStep::spread(std::size_t group, double innovation, const Visit& visit) const {
  constexpr Index kReach = 12;
  constexpr double kBend = 1 / (kGridSteps * kGridSteps);
  const double place = law_.place(group, innovation);
  const Index first = std::lround(place) - kReach;
  const double offset = static_cast<double>(first) - place;
  double weight =
      std::exp(-kBend * offset * offset / 2) * std::sqrt(kBend / (2 * std::numbers::pi));
  double factor = std::exp(-kBend * (offset + 0.5));
  const Index mask = law_.window(group).points - 1;
  for (Index i = first; i <= first + 2 * kReach; ++i) {
    visit(i & mask, weight);
    weight *= std::exchange(factor, factor * std::exp(-kBend));
  }
}

std::shared_ptr<const DriverStep::Smoothed> DriverStep::smoothed(Innovations innovations) const {
  Smoothed result{std::move(innovations), {}};
  for (std::size_t group = 0; group < groups_.size(); ++group) {
    VectorXd& weights = result.weights.emplace_back(VectorXd::Zero(law_.window(group).points));
    for (const Index k : groups_[group]) {
      spread(group, result.innovations.standardised(k),
             [&](Index point, double weight) { weights(point) += weight; });
    }
  }
  return std::make_shared<const Smoothed>(std::move(result));
}

Objective DriverStep::objective(const SecondOrder& other) {
  Objective objective = coordinates_.box();
  if (!problem_->fixed("level") && !problem_->fixed("drift")) {
    objective.lower(NoiseCoordinates::level) = -10;
    objective.upper(NoiseCoordinates::level) = 10;
  }
  const auto data =
      smoothed(&other == &model_ ? innovations_ : Innovations(*problem_, other, groups_));
  const auto densities = [this, data, other](const VectorXd& x) {
    const double shift = level_at(x, other) - gaussian_level(*problem_, other);
    std::vector<VectorXd> all =
        law_.densities(data->innovations.kernels, coordinates_.noise_at(x), shift, blur_);
    // On a periodic grid a law that is a whole width away would fit as well.
    for (std::size_t group = 0; group < all.size(); ++group) {
      const double away =
          std::abs(shift * data->innovations.kernels[group].level_slope) / law_.step();
      if (away > 0.4 * static_cast<double>(all[group].size())) all[group].setZero();
    }
    return all;
  };
  objective.total = [data, densities](const VectorXd& x) {
    double sum = 0;
    for (std::size_t group = 0; const VectorXd& density : densities(x)) {
      const VectorXd& weights = data->weights[group++];
      if (std::isnan(density(0))) return kNaN;
      for (Index i = 0; i < weights.size(); ++i) {
        if (weights(i) > 0) sum += weights(i) * floored_log(density(i));
      }
    }
    return sum;
  };
  objective.terms = [this, data, densities](const VectorXd& x) {
    VectorXd terms = VectorXd::Zero(problem_->size());
    for (std::size_t group = 0; const VectorXd& density : densities(x)) {
      const VectorXd logs = density.unaryExpr(&floored_log);
      for (const Index k : groups_[group]) {
        double sum = 0;
        spread(group, data->innovations.standardised(k),
               [&](Index point, double weight) { sum += weight * logs(point); });
        terms(k) = sum;
      }
      ++group;
    }
    return terms;
  };
  return objective;
}

VectorXd DriverStep::best_start() {
  const Objective whole = objective();
  Optimum best{whole.clamped(coordinates_.starts()[0]), -kInfinity};
  for (const VectorXd& start : coordinates_.starts()) {
    const VectorXd x = whole.clamped(start);
    if (const double value = whole.total(x); value > best.value) best = {x, value};
  }
  return best.x;
}

}  // namespace carmats
