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

double Observable::curve_at(double time) const {
  if (curve.covers(time)) return curve.at(time);
  throw InputError(fmt::format("underlying.{}_file", key()),
                   fmt::format("the {} runs from t = {} to {}, but is needed at {}", key(),
                               curve.rows.front()[0], curve.rows.back()[0], time),
                   "Add rows, or give period to repeat it");
}

double Observable::pattern(const Calendar& calendar, double time) const {
  double sum = weekdays.empty() ? 0 : weekdays[calendar.weekday(time)];
  for (const std::vector<double>& season : seasons) {
    const std::complex<double> phase = calendar.season_phase(time, season[0]);
    sum += season[1] * phase.real() + season[2] * phase.imag();
  }
  return sum;
}

}  // namespace carmats
