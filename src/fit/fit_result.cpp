#include "fit/fit_result.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "carmats/error.hpp"
#include "fit/driver_step.hpp"
#include "fit/sandwich.hpp"
#include "support/phase.hpp"
#include "theory/numerics/numerics.hpp"

namespace carmats {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

/// Step 2 for one choice of the zeros of b(z).
struct Image {
  std::size_t index = 0;
  std::unique_ptr<DriverStep> step{};
  Optimum best{};
};

Objective holding(Objective objective, Index coordinate, double value) {
  objective.lower(coordinate) = objective.upper(coordinate) = value;
  return objective;
}

Objective with_p(Objective objective, double p) {
  return holding(std::move(objective), NoiseCoordinates::p, std::log(p));
}

SecondOrder mirrored(SecondOrder model, std::size_t index) {
  if (index > 0) model.ma = mirror_images(model.ma)[index];
  return model;
}

Image choose_image(FitResult& result) {
  const FitProblem& problem = result.problem;
  // The zeros stay on the left unless mirroring them pays as a parameter must, by BIC.
  const double price = std::log(static_cast<double>(problem.size())) / 2;
  const bool has_fixed_zeros = std::ranges::any_of(
      problem.options.fix, [](const auto& entry) { return entry.first.starts_with("ma["); });
  std::vector<Image> images(has_fixed_zeros ? 1 : mirror_images(result.model.ma).size());
  in_parallel(images.size(), problem.threads, [&](std::size_t index) {
    Image& image = images[index];
    image = {index, std::make_unique<DriverStep>(problem, mirrored(result.model, index),
                                                 result.chosen->step.coefficients())};
    image.best = maximise(with_p(image.step->objective(), 1), image.step->best_start(), 0.03);
  });
  std::ranges::stable_sort(images, std::greater(), [&](const Image& image) {
    return image.best.value + (image.index == 0 ? price : 0);
  });
  if (images.size() > 1) result.mirror_lead = images[0].best.value - images[1].best.value;
  return std::move(images[0]);
}

/// Each p starts from its neighbour towards 1.
void profile_p(const Objective& objective, Optimum& best, FitResult& result) {
  const VectorXd middle = best.x;
  VectorXd start = middle;
  for (const double p : {1.0, 1.4, 2.0, 2.8, 4.0, 0.7, 0.5, 0.35, 0.25}) {
    const Optimum found = maximise(with_p(objective, p), p == 0.7 ? middle : start, 1e-3);
    result.p_profile.push_back({p, found.value});
    start = found.x;
    if (found.value > best.value) best = found;
  }
  std::ranges::sort(result.p_profile);
}

void finish_driver(Image& image, FitResult& result) {
  const Objective objective = image.step->objective();
  Optimum& best = image.best;
  if (result.problem.is_freed("p")) profile_p(objective, best, result);
  for (double before = -kInfinity; best.value > before + 0.1;) {
    before = best.value;
    best = maximise(objective, best.x, 1e-4);
  }
  if (!std::isfinite(best.value))
    throw InputError("driver", "its law cannot be computed at the fixed values", "Fix others");
  for (auto& [p, value] : result.p_profile) value = std::min(0.0, value - best.value);
  result.converged = result.converged && best.converged;
  for (Index i = 0; i < best.x.size(); ++i) {
    if (objective.lower(i) == objective.upper(i)) continue;
    ++result.parameters;
    const std::string key = image.step->coordinates().key_of(i);
    if (!key.empty() && !objective.is_inside(best.x, i)) result.on_bounds.push_back(key);
    result.shape_parameters += key.empty() ? 0 : 1;
  }
  // Step 1's variance and level give way.
  result.parameters -= result.problem.fixed("level") ? 1 : 2;
  result.shape_parameters -= std::min<std::size_t>(1, result.shape_parameters);
}

/// `y` is step 2's point, if there is an image.
std::vector<Estimate> keys_at(const FitProblem& problem, const SecondOrder& model,
                              const Image& image, const VectorXd& y) {
  std::vector<Estimate> keys{{"sigma", std::sqrt(model.variance)}};
  double jumps = 0;
  if (image.step) {
    const CentredNoise noise = image.step->coordinates().noise_at(y);
    keys = image.step->coordinates().keys_of(noise);
    jumps = mean_of_jumps(noise);
  }
  keys.push_back({"drift", problem.fixed("drift").value_or(0 - jumps)});
  for (const auto& [key, list] : {std::pair{"ar", &model.ar}, {"ma", &model.ma}}) {
    for (std::size_t i = 0; i < list->size(); ++i)
      keys.push_back({fmt::format("{}[{}]", key, i), (*list)[i]});
  }
  keys.push_back(
      {"level", image.step ? image.step->level_at(y, model) : gaussian_level(problem, model)});
  Index free = problem.fixed("level") ? 0 : 1;
  for (std::size_t i = 1; i < problem.regressors.size(); ++i) {
    const std::string& name = problem.regressors[i].name;
    keys.push_back({name, problem.fixed(name) ? 0 : model.slopes(free++)});
  }
  if (problem.options.noise) keys.push_back({"noise", model.noise});
  for (Estimate& key : keys) key.value = problem.fixed(key.name).value_or(key.value);
  return keys;
}

void add_estimates(Image& image, FitResult& result) {
  const Phase phase("finding standard errors");
  const FitProblem& problem = result.problem;
  const GaussianStep& step = result.chosen->step;
  const auto model_at = [&](const VectorXd& x) { return mirrored(step.model_at(x), image.index); };
  const Objective whole = step.whole();
  const Influence first(whole, step.completed(result.chosen->best.x));
  std::optional<Influence> second;
  if (image.step) {
    second.emplace(image.step->objective(), image.best.x);
    second->follow(first, [&](const VectorXd& x) { return image.step->objective(model_at(x)); });
  }
  result.estimates = keys_at(problem, model_at(first.x), image, image.best.x);

  // The delta method carries each observation's influence to the keys.
  MatrixXd moves = MatrixXd::Zero(std::ssize(result.estimates), problem.size());
  const auto carry = [&](const Influence& influence, const auto& keys_of) {
    constexpr double kStep = 1e-6;
    for (Index i = 0; i < std::ssize(influence.free); ++i) {
      const std::vector<Estimate> moved =
          keys_of(influence.x + kStep * VectorXd::Unit(influence.x.size(), influence.free[i]));
      for (Index key = 0; key < moves.rows(); ++key) {
        const double slope = (moved[key].value - result.estimates[key].value) / kStep;
        if (slope != 0) moves.row(key) += slope * influence.moves.row(i);
      }
    }
  };
  carry(first,
        [&](const VectorXd& x) { return keys_at(problem, model_at(x), image, image.best.x); });
  if (second)
    carry(*second,
          [&](const VectorXd& y) { return keys_at(problem, model_at(first.x), image, y); });
  result.covariance = long_run_covariance(moves);

  const auto p = static_cast<Index>(step.order().p);
  const auto q = static_cast<Index>(step.order().q);
  for (Index i = 0; i < p + q + 2; ++i) {
    if (whole.lower(i) == whole.upper(i) || whole.is_inside(first.x, i)) continue;
    result.on_bounds.emplace_back(i < p ? "ar" : i < p + q ? "ma" : i == p + q ? "sigma" : "noise");
  }
}

/// A standard error means nothing on a bound, or for jumps that the data do not show.
void set_standard_errors(FitResult& result) {
  for (Index i = 0; i < std::ssize(result.estimates); ++i) {
    Estimate& estimate = result.estimates[i];
    const std::string key = estimate.name.substr(0, estimate.name.find('['));
    const bool is_of_jumps = result.problem.has_jumps() && &estimate <= result.find("drift");
    const bool is_given = result.problem.fixed(estimate.name) ||
                          (result.covariance(i, i) == 0 && (key == "ma" || key == "drift")) ||
                          (key == "p" && !result.problem.is_freed(key));
    if (!is_given &&
        (std::ranges::count(result.on_bounds, key) > 0 || (is_of_jumps && !result.shows_jumps()))) {
      result.covariance.row(i).setConstant(kNaN);
      result.covariance.col(i).setConstant(kNaN);
    }
    estimate.standard_error = std::sqrt(result.covariance(i, i));
  }
}

/// Where jumps show only weakly, the likelihood may fall far more slowly than a parabola.
void find_rival_alpha(const Image& image, FitResult& result) {
  if (!image.step || result.gain > 200) return;
  const Estimate& alpha = *result.find("alpha");
  if (!(alpha.standard_error > 0) || alpha.standard_error > kMostAlphaError) return;
  const Objective objective = image.step->objective();
  for (const double sign : {-1.0, 1.0}) {
    VectorXd start = image.best.x;
    const double other = start(NoiseCoordinates::alpha) += 3 * sign * alpha.standard_error;
    if (!objective.is_inside(start, NoiseCoordinates::alpha)) continue;
    const Optimum found = maximise(holding(objective, NoiseCoordinates::alpha, other), start, 0.01);
    if (found.value > image.best.value - kPlausibleFall) result.rival_alpha = other;
  }
}

void assess(FitResult& result) {
  const FitProblem& problem = result.problem;
  const GaussianStep& step = result.chosen->step;
  // A law with an edge would be judged by the few innovations that step 1's error pushes over it.
  const bool has_edge = problem.has_jumps() && result.noise.sides[1].variance == 0;
  result.assessment.emplace(
      problem, result.model, result.noise,
      has_edge ? static_cast<double>(step.coefficients()) / static_cast<double>(problem.size())
               : 0);
  const OrderFit& plain = result.unweighted(*result.chosen);
  result.log_likelihood = plain.best.value;
  const double gaussian = result.log_likelihood - plain.step.profile().terms(plain.best.x)(0);
  if (problem.has_jumps()) result.log_likelihood = result.assessment->log_likelihood;
  result.conditional_log_likelihood = problem.has_jumps() ? result.log_likelihood : gaussian;
  result.gain = result.conditional_log_likelihood - gaussian;
}

/// The innovations' law needs a kernel that dies out.
void check_damping(const SecondOrder& model, double span) {
  for (const std::complex<double> root : eigenvalues(companion_matrix(model.ar))) {
    if (-root.real() > 2e-4 * root.imag()) continue;
    const double period = 2 * std::numbers::pi / root.imag();
    throw InputError(
        "data",
        period > span ? "it has a trend, which no stationary process has"
                      : fmt::format("it holds a wave of period {:.6g} that never fades", period),
        period > span ? "Remove the trend, or give a lower order" : "Give that period in seasons");
  }
}

/// With no jumps a fixed drift is a fixed level, once the coefficients are known.
FitOptions checked(FitOptions options) {
  if (options.driver != "gaussian" || !options.fix.contains("drift")) return options;
  if (options.fix["drift"] != 0 || options.fix.contains("level"))
    throw InputError("drift", "for driver gaussian it only moves the level", "Fix level instead");
  options.fix.erase("drift");
  options.fix["level"] = 0;
  return options;
}

}  // namespace

FitResult::FitResult(const TimeSeries& series, const FitOptions& given)
    : options(given), file(series.file), problem(series, checked(given)) {
  if (problem.has_jumps()) static_cast<void>(NoiseCoordinates(problem, 1, 1));
  orders = gaussian_orders = fit_orders(problem);
  if (const VectorXd weights = short_gap_weights(problem, orders); weights.size() > 0) {
    weighted.emplace(problem).weights = weights;
    orders = fit_orders(*weighted);
  }
  chosen = &choose_order(problem, orders);
  model = chosen->step.best_at(chosen->best.x);
  check_damping(model, problem.span());
  parameters = chosen->step.parameters();
  converged = chosen->best.converged;
  noise.brownian = model.variance;
  Image image;
  if (problem.has_jumps()) {
    const Phase phase("fitting the driver");
    image = choose_image(*this);
    finish_driver(image, *this);
    model = image.step->model();
    noise = image.step->coordinates().noise_at(image.best.x);
    if (!problem.fixed("level"))
      model.slopes(0) = image.step->level_at(image.best.x, model) - problem.centre;
  }
  assess(*this);
  add_estimates(image, *this);
  set_standard_errors(*this);
  find_rival_alpha(image, *this);
  diagnostics = fit_warnings(*this);
}

const Estimate* FitResult::find(const std::string& name) const {
  const auto found = std::ranges::find(estimates, name, &Estimate::name);
  return found == estimates.end() ? nullptr : &*found;
}

bool FitResult::shows_jumps() const {
  return 2 * gain >
         static_cast<double>(shape_parameters) * std::log(static_cast<double>(problem.size()));
}

}  // namespace carmats
