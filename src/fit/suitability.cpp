#include "fit/suitability.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <numbers>

#include "carmats/error.hpp"
#include "theory/numerics/numerics.hpp"

namespace carmats {
namespace {

using Eigen::ArrayXd;
using Eigen::Index;

constexpr const char* kTrendRemedy = "Give trend, or process = levy for a series that wanders";

double median_of(ArrayXd values) {
  std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
  return values(values.size() / 2);
}

double neighbour_correlation(const ArrayXd& centred) {
  const Index pairs = centred.size() - 1;
  return (centred.head(pairs) * centred.tail(pairs)).sum() / centred.square().sum();
}

/// Empty if the fit has a trend, or can have none, or a line would take less than this share of the
/// variance.
std::optional<FitProblem> with_trend(const FitProblem& problem, double least_share) {
  if (problem.options.trend || problem.is_levy()) return std::nullopt;
  FitOptions options = problem.options;
  options.trend = true;
  // Whatever level was fixed, the line is free to pass through the data.
  options.fix.erase("level");
  try {
    FitProblem other(problem.sample, options);
    if (std::pow(other.spread / problem.spread, 2) > 1 - least_share) return std::nullopt;
    return other;
  } catch (const InputError&) {
    // The line and the seasons are the whole series, or repeat each other.
    return std::nullopt;
  }
}

/// The Gaussian maximum of one order, from these roots and zeros or from plain ones.
std::pair<double, SecondOrder> maximum_of(const FitProblem& problem, Order order,
                                          const std::optional<SecondOrder>& near) {
  const GaussianStep step(problem, order, order == problem.order);
  Monic roots;
  Monic zeros;
  while (roots.size() < order.p)
    roots = times(roots, {0.3 * static_cast<double>(roots.size() + 1) / problem.typical_gap});
  while (zeros.size() < order.q) zeros = times(zeros, {1 / problem.typical_gap});
  Optimum best = maximise(step.profile(), step.start(roots, zeros), 0.03);
  if (near) {
    const Optimum other = maximise(step.profile(), step.start(near->ar, from_ma(near->ma)), 0.03);
    if (other.value > best.value) best = other;
  }
  return {best.value, step.best_at(best.x)};
}

/// Twice the gain of a trend is not χ² near a unit root, where one series in a thousand has 20.
bool is_clear_gain(double gain) { return 2 * gain > 20; }

double slope_of(const FitProblem& trended, const SecondOrder& model) {
  return model.slopes(1) / trended.regressors[1].unit;
}

[[noreturn]] void refuse_trend(double slope) {
  throw InputError(
      "data",
      fmt::format("it has a trend of {:.3g} per unit of time, which no stationary process has",
                  slope),
      kTrendRemedy);
}

}  // namespace

void check_extremes(const FitProblem& problem) {
  if (!problem.has_jumps() || problem.order == Order{0, 0}) return;
  const ArrayXd values = as_vector(problem.sample.values);
  const ArrayXd centred = values - median_of(values);
  const Eigen::Array<bool, Eigen::Dynamic, 1> is_extreme =
      centred.abs() > 20 * median_of(centred.abs());
  const ArrayXd rest = is_extreme.select(0, centred);
  // Step 1 sees only the values that hold the variance. Spikes of the process itself fade as the
  // rest of it does.
  if (is_extreme.count() > problem.size() / 20 ||
      rest.square().sum() > 0.1 * centred.square().sum() ||
      !(neighbour_correlation(rest) > neighbour_correlation(values - values.mean()) + 0.2))
    return;
  std::vector<std::string> named;
  for (Index k = 0; k < problem.size() && named.size() < 3; ++k) {
    if (is_extreme(k))
      named.push_back(fmt::format(
          "{:.6g} at {}", problem.options.data.log == true ? std::exp(values(k)) : values(k),
          problem.sample.stamp_text(problem.sample.stamps[k])));
  }
  throw InputError(
      "data",
      fmt::format("{} extreme value{} ({}{}) would hide how the rest of the series moves",
                  is_extreme.count(), is_extreme.count() > 1 ? "s" : "", fmt::join(named, ", "),
                  is_extreme.count() > 3 ? " and more" : ""),
      "Leave such values blank, or list their codes in missing; if they are real, try log");
}

std::optional<double> missing_trend(const FitProblem& problem, const OrderFit& fit) {
  const std::optional<FitProblem> trended = with_trend(problem, 0.05);
  if (!trended || problem.fixed("level")) return std::nullopt;
  const auto [value, model] = maximum_of(*trended, fit.step.order(), fit.step.model_at(fit.best.x));
  return is_clear_gain(value - fit.best.value) ? std::optional(slope_of(*trended, model))
                                               : std::nullopt;
}

void check_trend(const FitProblem& problem) {
  const std::optional<FitProblem> trended = with_trend(problem, 0.98);
  if (!trended || problem.fixed("level") || !problem.options.ar.empty()) return;
  const Order order = problem.is_independent() ? Order{0, 0} : Order{1, 0};
  const auto [value, model] = maximum_of(*trended, order, std::nullopt);
  if (!is_clear_gain(value - maximum_of(problem, order, std::nullopt).first)) return;
  refuse_trend(slope_of(*trended, model));
}

void check_slow_wave(const FitProblem& problem, const OrderFit& fit) {
  const std::optional<FitProblem> trended = with_trend(problem, 0.2);
  if (!trended || problem.fixed("level") || fit.step.order().p < 2 || !problem.options.ar.empty())
    return;
  const auto is_slow_wave = [&](std::complex<double> root) {
    return root.imag() > -root.real() && root.imag() * problem.span() < 4 * std::numbers::pi;
  };
  if (std::ranges::none_of(eigenvalues(companion_matrix(fit.step.model_at(fit.best.x).ar)),
                           is_slow_wave))
    return;
  const Order lower{std::max<std::size_t>(3, fit.step.order().p) - 2,
                    std::max<std::size_t>(2, fit.step.order().q) - 2};
  const auto [value, model] = maximum_of(*trended, lower, std::nullopt);
  const auto parameters = static_cast<double>(GaussianStep(*trended, lower, false).parameters());
  if (parameters * std::log(static_cast<double>(problem.size())) - 2 * value < fit.bic)
    refuse_trend(slope_of(*trended, model));
}

void check_damping(const SecondOrder& model, double span) {
  if (model.ar.empty()) return;
  for (const std::complex<double> root : eigenvalues(companion_matrix(model.ar))) {
    if (-root.real() > 2e-4 * root.imag()) continue;
    const double period = 2 * std::numbers::pi / root.imag();
    if (period > span)
      throw InputError("data", "it has a trend, which no stationary process has", kTrendRemedy);
    throw InputError("data",
                     fmt::format("it holds a wave of period {:.6g} that never fades", period),
                     "Give that period in seasons");
  }
}

}  // namespace carmats
