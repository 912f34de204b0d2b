#include "experiment/levels.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include <numbers>
#include "carmats/error.hpp"
#include "io/dates.hpp"

namespace carmats {
namespace {

double curve_at(const Underlying& underlying, double time) {
  const Matrix& rows = underlying.curve;
  if (rows.size() == 1) return rows[0][1];
  const double first = rows.front()[0];
  if (underlying.period) {
    time -= *underlying.period * std::floor((time - first) / *underlying.period);
  }
  const double slack = 1e-9 * (rows.back()[0] - first);
  if (!underlying.period && (time < first - slack || time > rows.back()[0] + slack)) {
    throw InputError(fmt::format("underlying.{}_file", underlying.key()),
                     fmt::format("the {} runs from t = {} to {}, but is needed at {}",
                                 underlying.key(), first, rows.back()[0], time),
                     "Add rows, or give period to repeat it");
  }
  const auto after = std::partition_point(rows.begin() + 1, rows.end(),
                                          [&](const auto& row) { return row[0] <= time; });
  const std::vector<double>& left = *(after - 1);
  const std::vector<double> right =
      after != rows.end() ? *after : std::vector{first + underlying.period.value_or(0), rows[0][1]};
  if (right[0] <= left[0]) return left[1];
  return std::lerp(left[1], right[1], (time - left[0]) / (right[0] - left[0]));
}

double forward_at(const Underlying& underlying, double time) {
  if (underlying.source == Underlying::Source::forward) return curve_at(underlying, time);
  return underlying.curve[0][1] * std::exp((underlying.rate - underlying.dividend) * time);
}

}  // namespace

std::complex<double> season_phase(double time, double period) {
  return std::polar(1.0, 2 * std::numbers::pi * std::remainder(time / period, 1));
}

double given_level(const Underlying& underlying, double time) {
  double level = curve_at(underlying, time);
  for (const std::vector<double>& season : underlying.seasons) {
    const std::complex<double> phase = season_phase(underlying.origin + time, season[0]);
    level += season[1] * phase.real() + season[2] * phase.imag();
  }
  if (underlying.weekdays.empty()) return level;
  return level + underlying.weekdays[weekday_of(underlying.origin + time)];
}

std::pair<std::string, std::string> missing_exponential_moment(const Driver& driver, double limit) {
  if (limit == 0) {
    return {
        "exp(Y) has no mean when upward jumps have a tail heavier than exponential (p < 1, "
        "lambda = 0, or gamma tempering)",
        "Use p > 1, or p = 1 with a larger lambda"};
  }
  return {fmt::format("E exp(kY) is finite only up to k = lambda / (the kernel's maximum) = {:.4g}",
                      limit),
          fmt::format("Use p > 1, or raise the lambda{} of the jumps that lift Y by a factor of "
                      "more than {:.4g}",
                      driver.rays.size() > 1 ? " (lambda_plus, for upward ones)" : "", 1 / limit)};
}

Levels::Levels(const ExactProcess& process, const Underlying& underlying)
    : process_(&process), underlying_(&underlying), log_moments_(process, underlying.component) {
  const Model& model = process.model();
  if (underlying.component >= model.system.outputs()) {
    throw InputError("underlying.component", "it does not exist",
                     fmt::format("Give from 0 to {}", model.system.outputs() - 1));
  }
  if (underlying.source == Underlying::Source::level) return;
  const std::string key = fmt::format("underlying.{}", underlying.key());
  const double last = process.last_time();
  if (!underlying.exponential) {
    if (std::isfinite(growth(last))) return;
    throw InputError(key, "Y has no mean, so E S cannot be matched", "Raise lambda, alpha or beta");
  }
  if (const double limit = exponential_moment_limit(process, underlying.component, last);
      limit < 1) {
    const auto [cause, remedy] = missing_exponential_moment(model.driver, limit);
    throw InputError(key, "E S is infinite, and cannot be matched: " + cause, remedy);
  }
  if (std::isnan(growth(last))) {
    throw InputError(
        key, "E exp(Y) cannot be computed for a tempering table, or for p so near to 1",
        "Use point, gamma or mixture tempering with p = 1 or a larger lambda, or give level");
  }
}

double Levels::growth(double time) {
  const auto [entry, is_new] = growths_.try_emplace(process_->span(time));
  if (is_new) {
    entry->second = underlying_->exponential ? log_moments_.at(time)
                                             : process_->cumulants(underlying_->component, time)[0];
  }
  return entry->second;
}

double Levels::at(double time) {
  if (underlying_->source == Underlying::Source::level) return given_level(*underlying_, time);
  const double forward = forward_at(*underlying_, time);
  return (underlying_->exponential ? std::log(forward) : forward) - growth(time);
}

double Levels::mean(double time) {
  if (underlying_->source != Underlying::Source::level) return forward_at(*underlying_, time);
  const double sum = at(time) + growth(time);
  return underlying_->exponential ? std::exp(sum) : sum;
}

}  // namespace carmats
