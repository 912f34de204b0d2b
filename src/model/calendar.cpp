#include "model/calendar.hpp"

#include <fmt/format.h>

#include <cmath>
#include <cstddef>
#include <numbers>
#include <utility>

#include "carmats/error.hpp"
#include "io/text_file.hpp"
#include "support/checks.hpp"

namespace carmats {

std::optional<double> seconds_of_unit(const std::optional<std::string>& unit) {
  if (!unit) return std::nullopt;
  constexpr std::array kSeconds{kDaySeconds, 3600.0, kYearSeconds};
  return kSeconds.at(
      require_choice("time_unit", unit, {kTimeUnitNames.begin(), kTimeUnitNames.end()}));
}

Calendar Calendar::implied_by(const Stamps& grid, std::optional<double> unit) {
  return {.start = grid.earliest(), .is_implied = true, .given_unit = unit, .zone = TimeZone(0.0)};
}

std::vector<double> Calendar::times_of(const std::string& key, const Stamps& stamps) const {
  std::vector<double> instants = stamps.seconds;
  // With no zone to place them, midnights are the days that they name.
  const bool heeds_offsets = zone ? !zone->is_none() : !stamps.are_midnights();
  if (!stamps.offsets.empty() && heeds_offsets) {
    for (std::size_t entry = 0; entry < instants.size(); ++entry)
      instants[entry] = stamps.instant(entry);
  } else if (zone) {
    instants = zone->instants(instants);
  }
  for (std::size_t entry = 0; entry < instants.size(); ++entry) {
    if (std::isnan(instants[entry])) {
      throw InputError(key,
                       fmt::format("the clocks of {} skip {}", zone->name(),
                                   date_text(stamps.seconds[entry] / kDaySeconds)),
                       "Leave that time out");
    }
    instants[entry] = (instants[entry] - *start) / unit();
  }
  return instants;
}

std::optional<double> Calendar::duration_of(std::string_view text) const {
  if (text.ends_with('s')) text.remove_suffix(1);
  for (const auto& [name, seconds] : {std::pair<std::string_view, double>{"second", 1},
                                      {"minute", 60},
                                      {"hour", 3600},
                                      {"day", kDaySeconds},
                                      {"week", 7 * kDaySeconds},
                                      {"year", kYearSeconds}}) {
    if (!text.ends_with(name)) continue;
    const std::optional<double> count = parse_number(text.substr(0, text.size() - name.size()));
    if (count) return seconds == unit() ? *count : *count * seconds / unit();
  }
  return std::nullopt;
}

double Calendar::time_of(const std::string& key, std::string_view text) const {
  text = trimmed(text);
  if (const std::optional<double> duration = duration_of(text)) return *duration;
  if (!parse_moment(text)) {
    throw InputError(key,
                     fmt::format("'{}' is not a number, a date or a duration", printable(text)),
                     "Give a number with a decimal point and no quotes, a date such as 2024-01-31, "
                     "or a duration such as '6 hours'");
  }
  if (!start) {
    throw InputError(key,
                     fmt::format("'{}' is a date, and the model has no calendar", printable(text)),
                     "Give start_date, or a number");
  }
  return times_of(key, Stamps(key, {std::string(text)}))[0];
}

std::string Calendar::date(double time, bool with_clock) const {
  return has_dates() ? zone.value_or(TimeZone()).text(*start + time * unit(), with_clock) : "";
}

std::string Calendar::describe(double time) const {
  return has_dates() ? fmt::format("{} (t = {:.12g})", date(time), time) : fmt::format("{}", time);
}

double Calendar::local_seconds(double time) const {
  const double instant = start.value_or(0) + time * unit();
  return zone ? zone->local(instant) : instant;
}

// To the millisecond, so that midnight does not round into the day before.
double Calendar::seconds_of_day(double time) const {
  const double seconds = std::round(1000 * local_seconds(time)) / 1000;
  return seconds - kDaySeconds * std::floor(seconds / kDaySeconds);
}

double Calendar::next_midnight(double time) const {
  const double plain = time + (kDaySeconds - seconds_of_day(time)) / unit();
  // A day on which the clocks change is shorter or longer.
  return plain - std::remainder(seconds_of_day(plain), kDaySeconds) / unit();
}

double Calendar::seasonal_time(double time) const {
  return origin || !has_dates() ? origin.value_or(0) + time : local_seconds(time) / unit();
}

int Calendar::weekday(double time) const { return weekday_of(seasonal_time(time) / day()); }

std::complex<double> Calendar::season_phase(double time, double period) const {
  return std::polar(1.0, 2 * std::numbers::pi * std::remainder(seasonal_time(time) / period, 1));
}

}  // namespace carmats
