#include "io/stamps.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "carmats/error.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

/// "09:00-10:00" is an interval if all have one length, and not all have one offset.
void drop_ends_of_intervals(std::vector<Moment>& moments) {
  const auto length = [](const Moment& moment) {
    return std::fmod(2 * kDaySeconds - *moment.offset - *moment.seconds, kDaySeconds);
  };
  const auto is_alike = [&](const Moment& moment) {
    return moment.offset_may_be_end && length(moment) == length(moments[0]);
  };
  const auto has_first_offset = [&](const Moment& moment) {
    return moment.offset == moments[0].offset;
  };
  if (!std::ranges::all_of(moments, is_alike) || std::ranges::all_of(moments, has_first_offset))
    return;
  for (Moment& moment : moments) moment.offset.reset();
}

bool has_day_first(const std::vector<Moment>& moments, const Stamps::Refuse& refuse) {
  const auto all_have = [&](std::optional<int> Moment::*reading) {
    return std::ranges::all_of(
        moments, [&](const Moment& moment) { return moment.*reading || !moment.has_date(); });
  };
  const bool day_first = all_have(&Moment::day_first);
  const auto odd = std::ranges::find_if(
      moments, [](const Moment& moment) { return moment.day_first != moment.month_first; });
  if (day_first == all_have(&Moment::month_first) && odd != moments.end())
    refuse(odd - moments.begin(), "may have its day first or its month first",
           "Write the dates as 2024-01-31");
  return day_first;
}

void check_short_years(const std::vector<Moment>& moments, const std::vector<double>& seconds,
                       const Stamps::Refuse& refuse) {
  constexpr double kHalfCentury = 50 * 365.25 * kDaySeconds;
  std::size_t within_one_month = 0;
  for (std::size_t entry = 1; entry < moments.size() && moments[0].has_short_year; ++entry) {
    if (std::abs(seconds[entry] - seconds[entry - 1]) > kHalfCentury)
      refuse(entry, "does not show its century", "Write the years with four digits");
    if (seconds[entry] != seconds[entry - 1] &&
        DayOfYear(seconds[entry] / kDaySeconds).month ==
            DayOfYear(seconds[entry - 1] / kDaySeconds).month)
      ++within_one_month;
  }
  if (moments[0].year_may_be_day && 2 * within_one_month >= moments.size())
    refuse(0, "may be a month with its year or with its day", "Write the dates as 2024-01-31");
}

std::vector<Moment> moments_of(const std::string& key, const std::vector<std::string>& texts) {
  std::vector<Moment> moments;
  for (const std::string& text : texts) {
    const std::optional<Moment> moment = parse_moment(text);
    if (!moment || !moment->has_date()) {
      throw InputError(key, fmt::format("'{}' is no date that can be read", printable(text)),
                       "Write it as 2024-01-31 or 2024-01-31T09:30");
    }
    moments.push_back(*moment);
  }
  return moments;
}

}  // namespace

Stamps::Stamps(std::vector<Moment> moments, const Refuse& refuse)
    : has_dates(moments[0].has_date()) {
  drop_ends_of_intervals(moments);
  const bool day_first = has_day_first(moments, refuse);
  for (const Moment& moment : moments) {
    if (moment.offset.has_value() != moments[0].offset.has_value() ||
        moment.has_date() != has_dates)
      refuse(seconds.size(), "is not of the first one's kind",
             "Give all a date, or none, and a time zone, or none");
    if (moment.offset < -14 * 3600 && moment.offset)
      refuse(seconds.size(), "has an offset that no time zone has", "Correct it");
    seconds.push_back(kDaySeconds *
                          (day_first ? moment.day_first : moment.month_first).value_or(0) +
                      moment.seconds.value_or(0));
    if (moment.offset) offsets.push_back(*moment.offset);
    has_clocks = has_clocks || moment.seconds;
  }
  check_short_years(moments, seconds, refuse);
}

Stamps::Stamps(const std::string& key, const std::vector<std::string>& texts)
    : Stamps(moments_of(key, texts), [&](std::size_t entry, const std::string& cause,
                                         const std::string& remedy) {
        throw InputError(key, fmt::format("'{}' {}", printable(texts[entry]), cause), remedy);
      }) {}

double Stamps::earliest() const {
  double least = instant(0);
  for (std::size_t entry = 0; entry < seconds.size(); ++entry)
    least = std::min(least, instant(entry));
  return least;
}

std::vector<double> Stamps::days_since_earliest() const {
  const double zero = earliest();
  std::vector<double> days(seconds.size());
  for (std::size_t entry = 0; entry < days.size(); ++entry)
    days[entry] = (instant(entry) - zero) / kDaySeconds;
  return days;
}

bool Stamps::are_midnights() const {
  return std::ranges::all_of(seconds,
                             [](double time) { return std::fmod(time, kDaySeconds) == 0; });
}

}  // namespace carmats
