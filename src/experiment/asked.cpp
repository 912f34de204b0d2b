#include "experiment/asked.hpp"

#include <algorithm>
#include <cmath>

#include "experiment/fixings.hpp"
#include "theory/numerics.hpp"

namespace carmats {
namespace {

void append(std::vector<Question>& to, const std::vector<Question>& more) {
  to.insert(to.end(), more.begin(), more.end());
}

/// The strike or barrier as a value of Y.
double threshold_of(const Underlying& underlying, double threshold, double level) {
  if (!underlying.exponential) return threshold - level;
  return threshold > 0 ? std::log(threshold) - level : -kInfinity;
}

/// Σ weight · Y. Neighbours are merged into a few terms.
Observable average_of(std::size_t component, std::span<const Fixing> fixings, std::size_t outputs) {
  constexpr std::size_t kMostTerms = 24;
  const std::size_t count = std::min(kMostTerms, fixings.size());
  Observable average{component, {}};
  for (std::size_t term = 0; term < count; ++term) {
    const std::size_t from = fixings.size() * term / count;
    const std::size_t to = fixings.size() * (term + 1) / count;
    average.terms.push_back({fixings[(from + to) / 2].offset / outputs, 0});
    for (std::size_t i = from; i < to; ++i) average.terms.back().weight += fixings[i].weight;
  }
  return average;
}

/// The same for Σ weight · Y. An exponential sum is taken for its geometric one; against an
/// average strike that changes sign where the geometric one passes 1.
double threshold_of_sum(const Underlying& underlying, double strike, double weight, double level,
                        bool floating) {
  if (!underlying.exponential) return strike - level;
  if (floating) return -level;
  return strike > 0 ? weight * std::log(strike / weight) - level : -kInfinity;
}

std::vector<Question> term_questions(const Payoffs& payoffs, const PathTerm& term) {
  const ExactProcess& process = payoffs.process();
  const Underlying& underlying = payoffs.underlying();
  const std::span<const Fixing> fixings = payoffs.fixings(term);
  const Model& model = process.model();
  const std::size_t component = underlying.component;
  const bool exponential = underlying.exponential;
  std::vector<std::size_t> points;
  double mean_level = 0;
  double weight = 0;
  for (const Fixing& fixing : fixings) {
    points.push_back(fixing.offset / model.system.outputs());
    weight += fixing.weight;
    mean_level += fixing.weight * fixing.level;
  }
  const Ask option = term.sign < 0 ? Ask::put : Ask::call;
  std::vector<Question> questions;
  if (term.rule == PathRule::option && fixings.size() > 1) {
    questions.push_back(
        {average_of(component, fixings, model.system.outputs()), option,
         threshold_of_sum(underlying, term.strike, weight, mean_level, fixings[0].weight < 0),
         exponential});
  }
  const bool adds_up =
      term.rule == PathRule::sum || term.rule == PathRule::option || term.rule == PathRule::strip;
  const double factor = adds_up ? std::sqrt(independent_fixings(process, component, fixings)) : 1;
  const auto [lowest, highest] = std::ranges::minmax(fixings, {}, &Fixing::level);
  std::vector<std::size_t> telling = telling_points(model, points);
  // An early fixing has little of a sum's spread.
  if (adds_up && !model.system.starts_stationary() && telling.size() > 2)
    telling.erase(telling.begin(), telling.end() - 2);
  for (const std::size_t point : telling) {
    const Observable value = value_at(component, point);
    if (term.rule == PathRule::extreme || term.rule == PathRule::lookback) {
      questions.push_back({value, Ask::steps});
    } else if (term.rule == PathRule::sum ||
               (term.rule == PathRule::option && fixings.size() > 1)) {
      questions.push_back(exponential ? Question{value, Ask::call, -kInfinity, true, factor}
                                      : Question{value, Ask::cumulants, 1, false, factor});
    } else {
      for (const double level : {lowest.level, (lowest.level + highest.level) / 2, highest.level}) {
        questions.push_back({value, adds_up ? option : Ask::digital,
                             threshold_of(underlying, term.strike, level), exponential, factor});
      }
    }
  }
  if (adds_up) return questions;
  for (const Observable& step : telling_steps(model, component, points))
    questions.push_back({step, Ask::steps});
  return questions;
}

}  // namespace

std::vector<std::size_t> checked_points(const Model& model, const WantedStatistics& wanted) {
  std::vector<std::size_t> points = statistic_points(model, wanted);
  std::sort(points.begin(), points.end());
  return points.empty() ? points : telling_points(model, points);
}

// The fixings over the mean of Σ_j |ρ_ij|, on lags that grow geometrically from the middle one.
double independent_fixings(const ExactProcess& process, std::size_t component,
                           std::span<const Fixing> fixings) {
  if (process.model().system.is_driver() || fixings.size() < 2) return 1;
  const auto index = static_cast<Eigen::Index>(component);
  const std::size_t middle = fixings.size() / 2;
  const double time = fixings[middle].time;
  const double variance = process.covariance(time, 0)(index, index);
  if (!std::isnormal(variance)) return 1;
  double alike = 1;
  for (std::size_t lag = 1, width = 1; lag <= middle; lag += width, width = 1 + lag / 3) {
    const double covariance =
        process.covariance(time, time - fixings[middle - lag].time)(index, index);
    alike += 2 * static_cast<double>(width) * std::abs(covariance) / variance;
  }
  return std::max(1.0, static_cast<double>(fixings.size()) / alike);
}

std::vector<Question> functional_questions(const Payoffs& payoffs,
                                           const PathFunctional& functional) {
  std::vector<Question> questions;
  for (const PathTerm& term : functional) {
    if (term.rule != PathRule::constant) append(questions, term_questions(payoffs, term));
  }
  if (const std::optional<Gate>& gate = functional[0].gate) {
    append(questions, term_questions(payoffs, {PathRule::passage, functional[0].exponential,
                                               gate->first_fixing, gate->fixings, gate->sign,
                                               gate->barrier, 1}));
  }
  return questions;
}

std::vector<Question> custom_questions(const Model& model) {
  std::vector<Question> questions;
  for (std::size_t component = 0; component < model.system.outputs(); ++component) {
    for (const std::size_t point : telling_points(model))
      questions.push_back({value_at(component, point), Ask::steps});
    for (const Observable& step : telling_steps(model, component))
      questions.push_back({step, Ask::steps});
  }
  return questions;
}

std::vector<Question> experiment_questions(const ExactProcess& process, const Spec& spec) {
  const Model& model = process.model();
  const WantedStatistics& wanted = spec.statistics;
  std::vector<Question> questions;
  for (const std::size_t point : checked_points(model, wanted)) {
    for (std::size_t component = 0; component < model.system.outputs(); ++component) {
      const Observable value = value_at(component, point);
      for (const int order : wanted.orders)
        questions.push_back({value, Ask::cumulants, static_cast<double>(order)});
      if (!wanted.lags.empty()) questions.push_back({value, Ask::cumulants, 2});
      for (const double level : wanted.quantiles) questions.push_back({value, Ask::level, level});
      if (wanted.histogram_bins > 0 || wanted.cdf_distance || wanted.keep_samples)
        questions.push_back({value, Ask::law});
    }
  }
  std::vector<Fixing> fixings;
  Payoffs payoffs(process, spec.underlying, fixings);
  for (const WantedFunctional& functional : spec.functionals)
    append(questions, functional_questions(payoffs, payoffs.make(functional)));
  if (!spec.custom_functionals.empty()) append(questions, custom_questions(model));
  return questions;
}

}  // namespace carmats
