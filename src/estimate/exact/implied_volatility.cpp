#include "estimate/exact/implied_volatility.hpp"

#include <cmath>
#include <numbers>

#include "payoff/shapes.hpp"
#include "theory/numerics/numerics.hpp"

namespace carmats {
namespace {

/// Of the option that is out of the money, for a total deviation of e^log_deviation.
double black_time_value(double forward, double strike, double log_deviation) {
  const double deviation = std::exp(log_deviation);
  const auto [low, high] = std::minmax(forward, strike);
  const double middle = std::log(low / high) / deviation;
  const auto cdf = [](double x) { return std::erfc(-x / std::numbers::sqrt2) / 2; };
  return low * cdf(middle + deviation / 2) - high * cdf(middle - deviation / 2);
}

}  // namespace

double implied_volatility(Valuation& valuation, const KnownFunctional& functional,
                          const SummaryRow& row) {
  const Expression& payoff = functional.payoff;
  const LeadingTerm term(payoff);
  if (functional.exercise || !is_like_a_kind(payoff) || payoff.constant != 0 ||
      !term.value->is(Operation::positive_part))
    return kNaN;
  const Excess excess(term.value->argument());
  if (!is_plain_sum(*excess.value) || excess.value->fixings->size() != 1 ||
      excess.value->fixings->front().weight != 1)
    return kNaN;

  const double time = excess.value->fixings->front().time;
  const double forward = valuation.fixings.levels(excess.value->fixings->component).mean(time);
  const double time_value =
      row.estimate / term.factor - std::max(0.0, excess.sign * (forward - excess.strike));
  // An exact value is good to 1e-7 of the unit.
  const double error = (2 * row.standard_error + 1e-6 * functional.unit) / std::abs(term.factor);
  if (!(time > 0 && time_value > error && time_value < std::min(forward, excess.strike) - error))
    return kNaN;

  const double found = solve_decreasing(
      [&](double x) { return time_value - black_time_value(forward, excess.strike, x); }, -1, 1,
      1e-11);
  const Calendar& calendar = valuation.job.model.calendar;
  return std::exp(found) /
         std::sqrt(time * (calendar.knows_unit() ? calendar.unit() / kYearSeconds : 1));
}

}  // namespace carmats
