#include "data/local_time.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "io/dates.hpp"

namespace carmats {
namespace {

/// Days since 1970 carry some rounding, and a millisecond is well above it.
double as_seconds(double days) { return std::round(1000 * kDaySeconds * days) / 1000; }

bool share_one_clock_time(const std::vector<double>& days) {
  return std::ranges::all_of(
      days, [&](double day) { return std::abs(std::remainder(day - days[0], 1)) < 1e-7; });
}

std::vector<double> instants_in(const TimeZone& zone, std::vector<double> days) {
  const bool backwards = runs_backwards(days);
  if (backwards) std::ranges::reverse(days);
  std::ranges::transform(days, days.begin(), as_seconds);
  days = zone.instants(days);
  for (double& day : days) day /= kDaySeconds;
  if (backwards) std::ranges::reverse(days);
  return days;
}

std::optional<TimeZone> named_zone(const TimeSeries& series, const DataOptions& options,
                                   const std::optional<std::string>& fitted_zone) {
  if (options.time_zone) return TimeZone("time_zone", *options.time_zone);
  if (!series.time_zone.empty()) return TimeZone("time_zone", series.time_zone);
  if (!fitted_zone) return std::nullopt;
  // A fixed offset only stood in for those of the rows.
  const TimeZone zone("data.calendar_zone", *fitted_zone);
  return zone.is_none() || (zone.is_fixed() && !series.utc_offsets.empty()) ? std::nullopt
                                                                            : std::optional(zone);
}

}  // namespace

LocalTimes::LocalTimes(const TimeSeries& series, const DataOptions& options,
                       const std::optional<std::string>& fitted_zone, Diagnostics& diagnostics)
    : elapsing(series.times), local(series.times), zone(named_zone(series, options, fitted_zone)) {
  const std::vector<double>& offsets = series.utc_offsets;
  for (std::size_t row = 0; row < offsets.size(); ++row) {
    const double offset =
        zone && !zone->is_none() ? zone->offset(as_seconds(elapsing[row])) : 3600 * offsets[row];
    if (offset != 0) local[row] = (as_seconds(elapsing[row]) + offset) / kDaySeconds;
  }
  if (!zone && offsets.empty()) return;
  // A daily series counts whole days, however long the clocks make them.
  if (fitted_zone ? fitted_zone == "none"
                  : (zone && zone->is_none()) || share_one_clock_time(local)) {
    elapsing = local;
    zone.emplace();
  } else if (offsets.empty()) {
    elapsing = instants_in(*zone, local);
  } else if (!zone) {
    zone.emplace(3600 * offsets[std::ranges::max_element(elapsing) - elapsing.begin()]);
    if (std::ranges::min(offsets) == std::ranges::max(offsets)) return;
    diagnostics.warn(Code::clock_change,
                     fmt::format("data: their clocks change, and those of forecasts and prices "
                                 "stay at {}; give time_zone, such as Europe/Berlin",
                                 zone->name()));
  }
}

bool may_be_change_of_clocks(double local_days) {
  const unsigned month = DayOfYear(local_days).month;
  return weekday_of(local_days) == 6 && local_days - std::floor(local_days + 1e-7) < 4.01 / 24 &&
         (month == 3 || month == 4 || (month >= 9 && month <= 11));
}

}  // namespace carmats
