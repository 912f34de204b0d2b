#include "model/observable.hpp"

#include <fmt/format.h>

#include <complex>

#include "carmats/error.hpp"

namespace carmats {

bool Curve::covers(double time) const {
  const double slack = 1e-9 * (rows.back()[0] - rows.front()[0]);  // For the rounding of times.
  return rows.size() == 1 || period ||
         (time >= rows.front()[0] - slack && time <= rows.back()[0] + slack);
}

double Curve::at(double time) const {
  if (rows.size() == 1) return rows[0][1];
  const double first = rows.front()[0];
  if (period) time -= *period * std::floor((time - first) / *period);
  const auto after = std::partition_point(rows.begin() + 1, rows.end(),
                                          [&](const auto& row) { return row[0] <= time; });
  const std::vector<double>& left = *(after - 1);
  const std::vector<double> right =
      after != rows.end() ? *after : std::vector{first + period.value_or(0), rows[0][1]};
  if (right[0] <= left[0]) return left[1];
  return std::lerp(left[1], right[1], (time - left[0]) / (right[0] - left[0]));
}

const char* Observable::key() const {
  return source == Source::level ? "level" : source == Source::spot ? "spot" : "forward";
}

double Observable::curve_at(double time, const Calendar& calendar) const {
  if (curve.covers(time)) return curve.at(time);
  throw InputError(
      fmt::format("underlying.{}_file", key()),
      fmt::format("the {} runs from {}{} to {}, but is needed at {}", key(),
                  calendar.has_dates() ? "" : "t = ", calendar.describe(curve.rows.front()[0]),
                  calendar.describe(curve.rows.back()[0]), calendar.describe(time)),
      "Add rows, or give period to repeat it");
}

std::optional<double> Observable::forward(const Calendar& calendar, double rate,
                                          double time) const {
  if (source == Source::level) return std::nullopt;
  if (source == Source::forward) return curve_at(time, calendar);
  if (source == Source::spot) return curve.at(0) * std::exp((rate - dividend) * time);
  // Midnight must not round into the day before.
  const double later = time + 1e-8 * calendar.day();
  const auto period = std::ranges::upper_bound(periods, later, {}, &QuotedPeriod::to);
  if (period != periods.end() && period->from <= later) {
    const double shape = pattern(calendar, time);
    return is_exponential() ? period->constant * std::exp(shape) : period->constant + shape;
  }
  if (period == periods.begin() && has_early_level) return std::nullopt;
  throw InputError(
      "underlying.forward_file", fmt::format("no quote covers {}", calendar.describe(time)),
      period == periods.begin()
          ? "Add one, begin the fixings later with from, or give the level before the first quote"
          : "Add one, or leave that time out");
}

double Observable::cycles(const Calendar& calendar, double time) const {
  double sum = weekdays.empty() ? 0 : weekdays[calendar.weekday(time)];
  for (const std::vector<double>& season : seasons) {
    const std::complex<double> phase = calendar.season_phase(time, season[0]);
    sum += season[1] * phase.real() + season[2] * phase.imag();
  }
  return sum;
}

}  // namespace carmats
