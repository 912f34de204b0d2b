#include "fit/driver_step.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "fit/error_law.hpp"
#include "theory/numerics/numerics.hpp"

namespace carmats {
namespace {

using Eigen::Index;
using Eigen::VectorXd;

/// It shows the normal law.
constexpr double kLongestStep = 0.5;

double floored_log(double density) {
  return std::log(std::max(0.0, density) + 10 * ErrorLaw::kLeastDensity);
}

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

/// The deviation of a normal law with the same quartiles, at most 1.
double width_of_bulk(VectorXd standardised) {
  std::sort(standardised.begin(), standardised.end());
  return std::min(
      1.0,
      (standardised(3 * standardised.size() / 4) - standardised(standardised.size() / 4)) / 1.35);
}

/// With none, an atom on one value would make the likelihood infinite. A quarter of step 1's error
/// leaves that of a smooth law as it is. Below the error of a free level, a faint atom would find
/// some chance cluster of values to sit on.
double exact_blur(const FitProblem& problem, double coefficients, const Innovations& innovations,
                  const std::vector<InnovationLaw::Window>& windows) {
  constexpr double kMostPoints = 1 << 17;
  const double share = problem.options.driver == "cts" ? 1.0 / 16 : 1;
  const double of_level =
      problem.fixed_mean() || problem.fixed("drift") ? 0 : width_of_bulk(innovations.standardised);
  const double widest = std::ranges::max(windows, {}, &InnovationLaw::Window::width).width;
  return std::max(std::sqrt(std::max({0.01, share * coefficients, of_level * of_level}) /
                            static_cast<double>(problem.size())),
                  kStepsInBlur * widest / kMostPoints);
}

}  // namespace

double gaussian_level(const FitProblem& problem, const SecondOrder& model) {
  const std::optional<double> fixed = problem.fixed_mean();
  return fixed ? *fixed : (problem.centre + model.slopes(0)) / problem.regressors[0].unit;
}

DriverStep::DriverStep(const FitProblem& problem, const SecondOrder& model,
                       std::size_t coefficients, Mode mode)
    : problem_(&problem),
      model_(model),
      groups_(group_times(problem, model)),
      innovations_(problem, model, groups_),
      windows_(InnovationLaw::windows_of(groups_, innovations_.standardised,
                                         mode == Mode::exact ? 2.5 : 1.8)),
      smoothing_(mode == Mode::exact
                     ? 0
                     : std::min(0.5, 4 / std::sqrt(static_cast<double>(problem.size())))),
      blur_(mode == Mode::exact
                ? exact_blur(problem, static_cast<double>(coefficients), innovations_, windows_)
                : std::sqrt(smoothing_ * smoothing_ + static_cast<double>(coefficients) /
                                                          static_cast<double>(problem.size()))),
      law_(windows_, (mode == Mode::exact ? blur_ : smoothing_) / kStepsInBlur,
           mode == Mode::exact ? kLongestStep : smoothing_ / kStepsInBlur),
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
    return (*drift + mean_of_jumps(coordinates_.noise_at(x))) *
           (model.ar.empty() ? 1 : model.ma[0] / model.ar.back());
  return gaussian_level(*problem_, model_) + level_unit_ * x(NoiseCoordinates::level);
}

// Neighbouring weights of a normal density differ by a factor that itself moves geometrically.
template <class Visit>
void DriverStep::spread(const GridDensity& grid, double innovation, const Visit& visit) const {
  constexpr Index kReach = 12;
  constexpr double kBend = 1 / (kStepsInBlur * kStepsInBlur);
  const double place = grid.place(innovation);
  const Index mask = grid.values.size() - 1;
  if (smoothing_ == 0) {
    const Stencil stencil(place);
    for (Index i = 0; i < Stencil::kPoints; ++i)
      visit((stencil.first + i) & mask, stencil.weights(i));
    return;
  }
  const Index first = std::lround(place) - kReach;
  const double offset = static_cast<double>(first) - place;
  double weight =
      std::exp(-kBend * offset * offset / 2) * std::sqrt(kBend / (2 * std::numbers::pi));
  double factor = std::exp(-kBend * (offset + 0.5));
  for (Index i = first; i <= first + 2 * kReach; ++i) {
    visit(i & mask, weight);
    weight *= std::exchange(factor, factor * std::exp(-kBend));
  }
}

const VectorXd& DriverStep::weights(Data& data, std::size_t group, const GridDensity& grid) const {
  VectorXd& weights = data.weights[{group, grid.values.size()}];
  if (weights.size() > 0) return weights;
  weights.setZero(grid.values.size());
  for (const Index k : groups_[group])
    spread(grid, data.innovations.standardised(k),
           [&](Index point, double weight) { weights(point) += weight; });
  return weights;
}

std::vector<GridDensity> DriverStep::densities(const Data& data, const SecondOrder& model,
                                               const VectorXd& x) {
  const double shift = level_at(x, model) - gaussian_level(*problem_, model);
  std::vector<GridDensity> all =
      law_.densities(data.innovations.kernels, coordinates_.noise_at(x), shift, blur_ * blur_);
  // On a periodic grid a law that is a whole width away would fit as well.
  for (std::size_t group = 0; group < all.size(); ++group) {
    const double away =
        std::abs(shift * data.innovations.kernels[group].level_slope) / all[group].step;
    if (away > 0.4 * static_cast<double>(all[group].values.size())) all[group].values.setZero();
  }
  return all;
}

Objective DriverStep::objective(const SecondOrder& other) {
  Objective objective = coordinates_.box();
  if (!problem_->fixed_mean() && !problem_->fixed("drift")) {
    objective.lower(NoiseCoordinates::level) = -10;
    objective.upper(NoiseCoordinates::level) = 10;
  }
  const auto data = std::make_shared<Data>(
      Data{&other == &model_ ? innovations_ : Innovations(*problem_, other, groups_)});
  data->log_deviations =
      data->innovations.deviations.tail(problem_->size() - problem_->first_scored())
          .array()
          .log()
          .sum();
  objective.total = [this, data, other](const VectorXd& x) {
    double sum = -data->log_deviations;
    for (std::size_t group = 0; const GridDensity& density : densities(*data, other, x)) {
      const VectorXd& counts = weights(*data, group++, density);
      if (std::isnan(density.values(0))) return kNaN;
      for (Index i = 0; i < counts.size(); ++i) {
        if (counts(i) != 0) sum += counts(i) * floored_log(density.values(i));
      }
    }
    return sum;
  };
  objective.terms = [this, data, other](const VectorXd& x) {
    VectorXd terms = VectorXd::Zero(problem_->size());
    for (std::size_t group = 0; GridDensity & density : densities(*data, other, x)) {
      const VectorXd& counts = weights(*data, group, density);
      for (Index i = 0; i < counts.size(); ++i)
        density.values(i) = counts(i) != 0 ? floored_log(density.values(i)) : 0;
      for (const Index k : groups_[group++]) {
        double sum = 0;
        spread(density, data->innovations.standardised(k),
               [&](Index point, double weight) { sum += weight * density.values(point); });
        terms(k) = sum;
      }
    }
    return terms;
  };
  return objective;
}

double DriverStep::sharpness(const VectorXd& x) {
  double sum = 0;
  for (std::size_t group = 0; const GridDensity& density : densities({innovations_}, model_, x)) {
    // The information is 4 ∫ (√f)′².
    const VectorXd roots = density.values.cwiseMax(0).cwiseSqrt();
    const Index steps = roots.size() - 1;
    sum += static_cast<double>(groups_[group++].size()) * 4 *
           (roots.tail(steps) - roots.head(steps)).squaredNorm() / density.step;
  }
  return sum / static_cast<double>(problem_->size());
}

}  // namespace carmats
