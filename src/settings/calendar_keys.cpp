#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "settings/model_keys.hpp"

namespace carmats {

Calendar resolve_calendar(const Settings& settings) {
  Calendar calendar{.given_unit = seconds_of_unit(settings.time_unit)};
  if (!settings.start_date) return calendar;
  if (settings.time_zone) calendar.zone.emplace("time_zone", *settings.time_zone);
  const std::optional<Moment> packed = parse_packed_moment(*settings.start_date);
  const Stamps start =
      packed ? Stamps({*packed}, {}) : Stamps("start_date", {*settings.start_date});
  if (!calendar.zone && !start.offsets.empty()) calendar.zone.emplace(start.offsets[0]);
  calendar.start =
      Calendar{.start = 0, .given_unit = 1, .zone = calendar.zone}.times_of("start_date", start)[0];
  return calendar;
}

std::vector<double> times_of_column(const std::string& key, const NumberTable& table,
                                    std::size_t column, const Calendar& calendar) {
  const auto stamps = table.stamps.find(column);
  if (stamps == table.stamps.end()) return table.columns[column];
  if (stamps->second.has_dates && calendar.start) return calendar.times_of(key, stamps->second);
  return Calendar::implied_by(stamps->second, calendar.given_unit).times_of(key, stamps->second);
}

double time_of(const Settings& settings, std::string_view text, const std::string& key) {
  return resolve_calendar(settings).time_of(key, text);
}

}  // namespace carmats
