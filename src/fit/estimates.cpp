#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "fit/fit_result.hpp"
#include "fit/sandwich.hpp"
#include "support/phase.hpp"
#include "theory/numerics/numerics.hpp"

namespace carmats {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

/// `y` is step 2's point, if there are jumps or a clock.
std::vector<Estimate> keys_at(const FitResult& result, const SecondOrder& model,
                              const VectorXd& y) {
  const FitProblem& problem = result.problem;
  std::vector<Estimate> keys{{"sigma", std::sqrt(model.variance)}};
  double mean = gaussian_level(problem, model);
  double jumps = 0;
  std::vector<Estimate> of_volatility;
  if (result.volatility) {
    const ClockedNoise found = result.volatility->step.noise_at(y, model);
    keys = result.volatility->step.driver_keys(found);
    of_volatility = result.volatility->step.volatility_keys(found);
    jumps = found.noise.has_jumps() ? mean_of_jumps(found.noise) : 0;
  } else if (result.driver) {
    const DriverStep& step = *result.driver->step;
    const CentredNoise noise = step.coordinates().noise_at(y);
    keys = step.coordinates().keys_of(noise);
    jumps = mean_of_jumps(noise);
    mean = step.level_at(y, model);
  }
  keys.push_back({"drift", (problem.is_levy() ? mean : 0) - jumps});
  for (const auto& [key, list] : {std::pair{"ar", &model.ar}, {"ma", &model.ma}}) {
    for (std::size_t i = 0; !model.ar.empty() && i < list->size(); ++i)
      keys.push_back({fmt::format("{}[{}]", key, i), (*list)[i]});
  }
  keys.push_back({problem.regressors[0].name, mean});
  Index free = problem.fixed_mean() ? 0 : 1;
  for (const Regressor& regressor : std::span(problem.regressors).subspan(1))
    keys.push_back({regressor.name,
                    problem.fixed(regressor.name) ? 0 : model.slopes(free++) / regressor.unit});
  if (problem.options.noise) keys.push_back({"noise", model.noise});
  keys.insert(keys.end(), of_volatility.begin(), of_volatility.end());
  for (Estimate& key : keys) key.value = problem.fixed(key.name).value_or(key.value);
  return keys;
}

/// The delta method: the slopes of a function of one step's point, by its free coordinates.
MatrixXd slopes_of(const Influence& influence,
                   const std::function<VectorXd(const VectorXd&)>& function) {
  constexpr double kStep = 1e-6;
  const VectorXd here = function(influence.x);
  MatrixXd slopes(here.size(), std::ssize(influence.free));
  for (Index i = 0; i < slopes.cols(); ++i) {
    // A large level would round a short step away. The functions are linear in such coordinates.
    const double step = std::isinf(influence.upper(influence.free[i])) ? 1 : kStep;
    const VectorXd moved =
        function(influence.x + step * VectorXd::Unit(influence.x.size(), influence.free[i]));
    slopes.col(i) = moved.size() == here.size() ? VectorXd((moved - here) / step)
                                                : VectorXd::Constant(here.size(), kNaN);
  }
  return slopes;
}

VectorXd values_of(const std::vector<Estimate>& keys) {
  return VectorXd::NullaryExpr(std::ssize(keys), [&](Index i) { return keys[i].value; });
}

ComplexList upper_roots(const SecondOrder& model) {
  ComplexList roots = eigenvalues(companion_matrix(model.ar));
  std::erase_if(roots, [](std::complex<double> root) { return root.imag() < 0; });
  return roots;
}

VectorXd half_lives_of(const SecondOrder& model) {
  const ComplexList roots = upper_roots(model);
  return VectorXd::NullaryExpr(std::ssize(roots),
                               [&](Index i) { return -std::numbers::ln2 / roots[i].real(); });
}

/// Var L(1) · |b(iω) / a(iω)|² / 2π
VectorXd log_spectrum(const SecondOrder& model, const VectorXd& frequencies) {
  return frequencies.unaryExpr([&](double frequency) {
    const std::complex<double> z(0, frequency);
    std::complex<double> a = 1;
    std::complex<double> b = 0;
    for (const double coefficient : model.ar) a = a * z + coefficient;
    for (std::size_t i = model.ma.size(); i-- > 0;) b = b * z + model.ma[i];
    return std::log(model.variance * std::norm(b / a) / (2 * std::numbers::pi));
  });
}

void add_dynamics(const Influence& first, FitResult& result) {
  const FitProblem& problem = result.problem;
  if (result.model.ar.empty()) return;
  const MatrixXd covariance = long_run_covariance(first.moves);
  const auto errors_of = [&](const auto& function) -> VectorXd {
    const MatrixXd slopes = slopes_of(
        first, [&](const VectorXd& x) { return function(result.chosen->step.model_at(x)); });
    return slopes.lazyProduct(covariance).cwiseProduct(slopes).rowwise().sum().cwiseSqrt();
  };
  const VectorXd times = half_lives_of(result.model);
  const VectorXd errors = errors_of(half_lives_of);
  const bool is_unsure = std::isnan(result.find("ar[0]")->standard_error);
  for (Index i = 0; const std::complex<double> root : upper_roots(result.model)) {
    result.half_lives.push_back(
        {times(i), is_unsure ? kNaN : errors(i), 2 * std::numbers::pi / std::abs(root.imag())});
    ++i;
  }
  Spectrum& spectrum = result.spectrum;
  spectrum.frequencies = std::numbers::pi * VectorXd::LinSpaced(200, std::log(2 / problem.span()),
                                                                -std::log(problem.typical_gap))
                                                .array()
                                                .exp();
  const auto logs_of = [&](const SecondOrder& model) {
    return log_spectrum(model, spectrum.frequencies);
  };
  const double ratio = result.volatility ? 1 : result.noise.variance() / result.model.variance;
  spectrum.density = ratio * logs_of(result.model).array().exp();
  // A fixed drift passes the error of the level on to the jumps' variance, beyond that of step 1.
  const double of_drift = problem.fixed("drift") ? std::log(ratio) : 0;
  const Eigen::ArrayXd factors =
      (1.96 * (errors_of(logs_of).array().square() + of_drift * of_drift).sqrt()).exp();
  spectrum.lower = spectrum.density.array() / factors;
  spectrum.upper = spectrum.density.array() * factors;
}

/// A composite likelihood gains more from a parameter than χ² allows, by the ratio of that
/// parameter's variance to what the curvature gives.
TestOfP test_of_p(const DriverFit& driver, const Influence& second) {
  double ratio = 1;
  if (const auto found = std::ranges::find(second.free, NoiseCoordinates::p);
      found != second.free.end()) {
    const Index i = found - second.free.begin();
    ratio = std::max(1.0, long_run_covariance(second.moves.row(i))(0) / second.inverse(i, i));
  }
  const double statistic =
      2 *
      (0 -
       (*std::ranges::find(driver.p_profile, 1.0, [](const auto& point) { return point[0]; }))[1]) /
      ratio;
  return {statistic, std::erfc(std::sqrt(statistic / 2))};
}

/// A standard error means nothing on a bound, for jumps that the data do not show, or for a root
/// that they do not show, with which the driver's scale goes too.
void set_standard_errors(FitResult& result) {
  const bool has_unseen_root = result.has_idle_root() || result.has_fast_root();
  for (Index i = 0; i < std::ssize(result.estimates); ++i) {
    Estimate& estimate = result.estimates[i];
    const std::string key = estimate.name.substr(0, estimate.name.find('['));
    const bool is_of_driver = &estimate <= result.find("drift");
    const bool is_of_scale = key == "ar" || key == "ma" ||
                             (is_of_driver && key != "alpha" && key != "p" && key != "beta");
    const bool is_given =
        result.problem.fixed(estimate.name) ||
        (result.covariance(i, i) == 0 && (key == "ma" || key == "drift")) ||
        ((key == "p" || key == "volatility.alpha") && !result.problem.is_freed(key));
    if (!is_given &&
        (std::ranges::count(result.on_bounds, key) > 0 || (is_of_scale && has_unseen_root) ||
         (is_of_driver && result.driver && !result.shows_jumps()))) {
      result.covariance.row(i).setConstant(kNaN);
      result.covariance.col(i).setConstant(kNaN);
    }
    estimate.standard_error = std::sqrt(result.covariance(i, i));
  }
}

/// Where jumps show only weakly, the likelihood may fall far more slowly than a parabola. Then α's
/// error is that of the parabola through its profile three errors away, and the rest follow it.
void widen_by_profile_of_alpha(FitResult& result) {
  constexpr double kLeastFall = 0.1;
  constexpr double kFallOfParabola = 4.5;
  const double error = result.driver ? result.find("alpha")->standard_error : 0;
  if (!(error > 0) || (result.jump_gain > kClearGain && error < kMostAlphaError / 2)) return;
  const Objective objective =
      result.volatility ? result.later_objective(result.model) : result.driver->step->objective();
  const Optimum& best = *result.later_best();
  double fall = kFallOfParabola;
  for (const double sign : {-1.0, 1.0}) {
    VectorXd start = best.x;
    const double other = start(NoiseCoordinates::alpha) += 3 * sign * error;
    if (!objective.is_inside(start, NoiseCoordinates::alpha)) continue;
    const double here = best.value - maximise(holding(objective, NoiseCoordinates::alpha, other),
                                              start, result.volatility ? 0.05 : 0.01)
                                         .value;
    if (here < kPlausibleFall) result.rival_alpha = other;
    fall = std::min(fall, std::max(kLeastFall, here));
  }
  const VectorXd along = result.covariance.col(0) / error;
  result.covariance += (kFallOfParabola / fall - 1) * along.lazyProduct(along.transpose());
  for (Index i = 0; i < along.size(); ++i)
    result.estimates[i].standard_error = std::sqrt(result.covariance(i, i));
}

}  // namespace

void add_estimates(FitResult& result) {
  const Phase phase("finding standard errors");
  const GaussianStep& step = result.chosen->step;
  const std::optional<DriverFit>& driver = result.driver;
  const auto model_at = [&](const VectorXd& x) {
    return mirrored(step.model_at(x), driver ? driver->image : 0);
  };
  const Objective whole = step.whole();
  const Influence first(whole, step.completed(result.chosen->best.x));
  const VectorXd y = result.later_best() != nullptr ? result.later_best()->x : VectorXd();
  result.estimates = keys_at(result, model_at(first.x), y);
  MatrixXd moves = slopes_of(first, [&](const VectorXd& x) {
                     return values_of(keys_at(result, model_at(x), y));
                   }).lazyProduct(first.moves);
  if (y.size() > 0) {
    Influence second(
        result.volatility ? result.later_objective(result.model) : driver->step->objective(), y);
    second.follow(first, [&](const VectorXd& x) { return result.later_objective(model_at(x)); });
    moves += slopes_of(second, [&](const VectorXd& other) {
               return values_of(keys_at(result, model_at(first.x), other));
             }).lazyProduct(second.moves);
    if (driver && !driver->p_profile.empty()) result.p_test = test_of_p(*driver, second);
  }
  result.covariance = long_run_covariance(moves);

  const auto p = static_cast<Index>(step.order().p);
  const auto q = static_cast<Index>(step.order().q);
  for (Index i = 0; i < p + q + 2; ++i) {
    if (whole.lower(i) == whole.upper(i) || whole.is_inside(first.x, i)) continue;
    result.on_bounds.emplace_back(i < p ? "ar" : i < p + q ? "ma" : i == p + q ? "sigma" : "noise");
  }
  set_standard_errors(result);
  widen_by_profile_of_alpha(result);
  add_dynamics(first, result);
}

}  // namespace carmats
