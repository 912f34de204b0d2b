#include "theory/law/levels.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include <numbers>
#include "carmats/error.hpp"

namespace carmats {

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

Levels::Levels(const ExactProcess& process)
    : process_(&process),
      underlying_(&process.model().underlying()),
      log_moments_(process, underlying_->component) {
  const Model& model = process.model();
  const Observable& underlying = *underlying_;

  if (underlying.source == Observable::Source::level) return;
  const std::string key = fmt::format("underlying.{}", underlying.key());
  const double last = process.last_time();
  if (!underlying.is_exponential()) {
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

UnderlyingOfPaths::UnderlyingOfPaths(Levels& levels, const std::vector<std::size_t>& points)
    : underlying_(&levels.underlying()), outputs_(levels.process().model().system.outputs()) {
  const Grid& grid = *levels.process().model().grid;
  levels_.resize(grid.points());
  for (std::size_t i = 0; i < (points.empty() ? grid.points() : points.size()); ++i) {
    const std::size_t point = points.empty() ? i : points[i];
    levels_[point] = levels.at(grid.time(point));
  }
}

void UnderlyingOfPaths::apply(std::span<double> values) const {
  for (std::size_t index = underlying_->component; index < values.size();) {
    for (const double level : levels_) {
      values[index] = underlying_->value(level, values[index]);
      index += outputs_;
    }
  }
}

double Levels::growth(double time) {
  const auto [entry, is_new] = growths_.try_emplace(process_->span(time));
  if (is_new) {
    entry->second = underlying_->is_exponential()
                        ? log_moments_.at(time)
                        : process_->cumulants(underlying_->component, time)[0];
  }
  return entry->second;
}

std::optional<double> Levels::forward(double time) const {
  return underlying_->forward(process_->model().calendar, process_->model().rate, time);
}

double Levels::at(double time) {
  const std::optional<double> given = forward(time);
  return given ? underlying_->process_value(growth(time), *given)
               : underlying_->given_level(process_->model().calendar, time);
}

double Levels::mean(double time) {
  const std::optional<double> given = forward(time);
  return given ? *given : underlying_->value(at(time), growth(time));
}

}  // namespace carmats
