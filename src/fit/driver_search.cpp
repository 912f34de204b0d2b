#include "fit/driver_search.hpp"

#include <algorithm>
#include <cmath>

#include "carmats/error.hpp"
#include "support/workers.hpp"
#include "theory/numerics/numerics.hpp"

namespace carmats {
namespace {

using Eigen::Index;
using Eigen::VectorXd;
using Name = NoiseCoordinates::Name;

/// Enough to rank the ends of searches.
constexpr double kRoughly = 0.01;

void keep_better(Optimum& best, const Optimum& other) {
  if (other.value > best.value) best = other;
}

Objective with_p(Objective objective, double p) {
  return holding(std::move(objective), Name::p, std::log(p));
}

Objective without_sigma(const Objective& objective) {
  return holding(objective, Name::brownian, objective.lower(Name::brownian));
}

/// A fit with neither p nor sigma free runs the same search, so freeing them can only gain.
Objective plainest(const Objective& objective) { return without_sigma(with_p(objective, 1)); }

Optimum best_start(const Objective& objective, const std::vector<VectorXd>& starts) {
  Optimum best{objective.clamped(starts[0]), -kInfinity};
  for (const VectorXd& start : starts)
    keep_better(best, {objective.clamped(start), objective.total(objective.clamped(start))});
  return best;
}

bool has_bound(const Objective& objective, const VectorXd& x) {
  for (Index i = 0; i < x.size(); ++i) {
    if (objective.lower(i) < objective.upper(i) && !objective.is_inside(x, i)) return true;
  }
  return false;
}

/// Weak jumps, and those near a bound, leave several maxima.
Optimum among_rivals(const Objective& objective, const NoiseCoordinates& coordinates, Optimum best,
                     double gaussian) {
  best = polished(objective, best);
  const bool is_clear = best.value > gaussian + kClearGain;
  if (is_clear && !has_bound(objective, best.x) && coordinates.noise_at(best.x).alpha > 0)
    return best;
  Optimum rival{best.x, -kInfinity};
  for (const std::vector<VectorXd>& starts : coordinates.rival_starts(
           best.x, is_clear, objective.lower(Name::size_minus) < objective.upper(Name::size_minus)))
    keep_better(rival, maximise(objective, best_start(objective, starts).x, kRoughly));
  if (rival.value > best.value - 0.3) keep_better(best, polished(objective, rival));
  return best;
}

Eigen::VectorXd with_like_sides(VectorXd x) {
  x.segment<2>(Name::variance_minus) = x.segment<2>(Name::variance_plus);
  return x;
}

/// The search of a symmetric fit, whose maximum a fit of two sides must not miss.
VectorXd symmetric_maximum(const Objective& objective, const NoiseCoordinates& coordinates,
                           double gaussian) {
  Objective tied = holding(holding(objective, Name::variance_minus, 0), Name::size_minus, 0);
  tied.total = [&](const VectorXd& x) { return objective.total(with_like_sides(x)); };
  tied.terms = [&](const VectorXd& x) { return objective.terms(with_like_sides(x)); };
  const Optimum first = maximise(tied, best_start(tied, coordinates.starts()).x, 3 * kRoughly);
  return with_like_sides(among_rivals(tied, coordinates, first, gaussian).x);
}

/// Each p starts from its neighbour towards 1.
std::vector<std::array<double, 2>> profile_p(const Objective& objective, Optimum& best) {
  const Optimum middle = best;
  std::vector<std::array<double, 2>> profile{{1, middle.value}};
  VectorXd start = middle.x;
  for (const double p : {1.4, 2.0, 2.8, 4.0, 0.7, 0.5, 0.35, 0.25}) {
    const Optimum found = maximise(with_p(objective, p), p == 0.7 ? middle.x : start, 3e-3);
    profile.push_back({p, found.value});
    start = found.x;
    keep_better(best, found);
  }
  best = polished(objective, best);
  for (auto& [p, value] : profile) value = std::min(0.0, value - best.value);
  std::ranges::sort(profile);
  return profile;
}

/// Step 2 for one choice of the zeros of b(z).
struct Image {
  std::size_t index = 0;
  std::unique_ptr<DriverStep> step{};
  Optimum best{};
  std::vector<std::array<double, 2>> p_profile{};

  /// From the maximum of the plainest model, sigma and then p are set free.
  void set_free(const FitProblem& problem) {
    const Objective objective = step->objective();
    if (problem.is_freed("sigma")) {
      for (const double share : {-6.0, -2.0, -0.3}) {
        keep_better(best, maximise(with_p(objective, 1),
                                   NoiseCoordinates::with_brownian_share(best.x, share), kRoughly));
      }
      best = polished(with_p(objective, 1), best);
    }
    if (problem.is_freed("p")) p_profile = profile_p(objective, best);
  }

  void finish(const FitProblem& problem, double gaussian) {
    const Objective objective = plainest(step->objective());
    best = among_rivals(objective, step->coordinates(), best, gaussian);
    // Noise of measurement leaves no atom, and so no narrow maximum.
    const bool has_free_sides =
        (objective.lower.array() < objective.upper.array()).segment<4>(Name::variance_plus).all();
    if (has_free_sides && best.value < gaussian + kClearGain &&
        relative_noise(problem.sample, step->model()).size() == 0) {
      const VectorXd alike = symmetric_maximum(objective, step->coordinates(), gaussian);
      if (objective.total(alike) > best.value - 1)
        keep_better(best, polished(objective, {alike, -kInfinity}));
    }
    set_free(problem);
  }
};

std::vector<Image> rough_images(const FitProblem& problem, const SecondOrder& model,
                                std::size_t coefficients) {
  const bool has_fixed_zeros = std::ranges::any_of(
      problem.options.fix, [](const auto& entry) { return entry.first.starts_with("ma["); });
  std::vector<Image> images(has_fixed_zeros ? 1 : mirror_images(model.ma).size());
  for_each_index(images.size(), problem.threads, [&](std::size_t index) {
    Image& image = images[index];
    image = {index, std::make_unique<DriverStep>(problem, mirrored(model, index), coefficients,
                                                 DriverStep::Mode::exact)};
    const Objective objective = plainest(image.step->objective());
    image.best = maximise(objective, best_start(objective, image.step->coordinates().starts()).x,
                          3 * kRoughly);
  });
  return images;
}

/// An error of variance v in the innovations moves an estimate by about v · sharpness · √n of its
/// standard errors. A law that gains little from each value has no peak but a stray one.
bool is_sharp(Image& image, const FitProblem& problem, std::size_t coefficients, double gaussian) {
  const auto size = static_cast<double>(problem.size());
  if (image.best.value - gaussian < 0.1 * size) return false;
  const double error =
      std::max(static_cast<double>(coefficients) / size, std::pow(image.step->blur(), 2));
  return error * image.step->sharpness(image.best.x) * std::sqrt(size) > 0.5;
}

}  // namespace

SecondOrder mirrored(SecondOrder model, std::size_t image) {
  if (image > 0) model.ma = mirror_images(model.ma)[image];
  return model;
}

DriverFit::DriverFit(const FitProblem& problem, const SecondOrder& model, std::size_t coefficients,
                     double gaussian) {
  std::vector<Image> images = rough_images(problem, model, coefficients);
  // The zeros stay on the left unless mirroring them pays as a parameter must, by BIC.
  const double price = std::log(static_cast<double>(problem.size())) / 2;
  std::ranges::stable_sort(images, std::greater(), [&](const Image& one) {
    return one.best.value + (one.index == 0 ? price : 0);
  });
  if (images.size() > 1) mirror_lead = images[0].best.value - images[1].best.value;
  Image chosen = std::move(images[0]);
  chosen.finish(problem, gaussian);
  if (!std::isfinite(chosen.best.value))
    throw InputError("driver", "its law cannot be computed at the fixed values", "Fix others");
  highest = log_likelihood = chosen.best.value;
  blur = chosen.step->blur();
  // A driver within this one may find that a mirror image pays.
  for (Image& other : std::span(images).subspan(1)) {
    if (other.best.value < std::max(gaussian + price, highest) - 1) continue;
    other.finish(problem, gaussian);
    if (other.best.value > gaussian + price) highest = std::max(highest, other.best.value);
  }
  if (chosen.step->coordinates().approaches_gaussian()) highest = std::max(highest, gaussian);

  if (is_sharp(chosen, problem, coefficients, gaussian)) {
    Image smooth{chosen.index,
                 std::make_unique<DriverStep>(problem, chosen.step->model(), coefficients,
                                              DriverStep::Mode::smoothed)};
    smooth.best = polished(plainest(smooth.step->objective()), {chosen.best.x, -kInfinity});
    smooth.set_free(problem);
    const double there = chosen.step->objective().total(smooth.best.x);
    // Smoothing may hide the bulk of the innovations, if a few others hold their variance.
    constexpr double kMostLoss = 0.25;
    is_smoothed = there > std::max(gaussian, log_likelihood -
                                                 kMostLoss * static_cast<double>(problem.size()));
    if (is_smoothed) {
      chosen = std::move(smooth);
      highest = std::max(highest, log_likelihood = there);
    }
  }
  image = chosen.index;
  step = std::move(chosen.step);
  best = chosen.best;
  p_profile = chosen.p_profile;
}

}  // namespace carmats
