#include "settings/date_keys.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <cmath>
#include "carmats/error.hpp"
#include "settings/json_keys.hpp"
#include "settings/model_keys.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

/// JSON has the numbers that are not finite as text.
bool is_time_text(const Json& value) {
  return value.is_string() && value != "nan" && value != "inf" && value != "-inf";
}

bool holds_time_text(const Json& value) {
  return value.is_array() ? std::ranges::any_of(value, holds_time_text) : is_time_text(value);
}

/// A list's dates are read together, as one can show whether another has its day first.
std::optional<Stamps> stamps_among(const std::string& key, const std::vector<Json*>& values) {
  std::vector<std::string> texts;
  for (const Json* value : values) {
    if (value->is_string() && parse_moment(value->get<std::string>())) texts.push_back(*value);
  }
  return texts.size() == values.size() && !texts.empty() ? std::optional(Stamps(key, texts))
                                                         : std::nullopt;
}

/// A curve's times are all but the last of each row.
std::vector<Json*> times_within(Json& value, KeyType type) {
  if (!value.is_array()) return type == KeyType::curve ? std::vector<Json*>{} : std::vector{&value};
  std::vector<Json*> times;
  for (Json& item : value) {
    if (type != KeyType::curve) times.push_back(&item);
    for (std::size_t i = 0; type == KeyType::curve && item.is_array() && i + 1 < item.size(); ++i)
      times.push_back(&item[i]);
  }
  return times;
}

void resolve_key(const std::string& key, KeyType type, Json& value, const Calendar& calendar) {
  const std::vector<Json*> times = times_within(value, type);
  const bool takes_dates = type != KeyType::duration && type != KeyType::durations;
  const std::optional<Stamps> stamps =
      takes_dates && calendar.start ? stamps_among(key, times) : std::nullopt;

  const std::vector<double> together =
      stamps ? calendar.times_of(key, *stamps) : std::vector<double>{};
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (!is_time_text(*times[i])) continue;
    const std::string text = *times[i];
    if (!takes_dates && !calendar.duration_of(text)) {
      throw InputError(
          key, fmt::format("'{}' is not a number or a duration", printable(text)),
          "Give a number with a decimal point and no quotes, or a duration such as '6 hours'");
    }
    const double time = stamps ? together[i] : calendar.time_of(key, text);
    const bool may_be_past =
        type == KeyType::curve || key == "functionals.from" || key == "functionals.to";
    if (time < 0 && !may_be_past && calendar.has_dates()) {
      throw InputError(
          key, fmt::format("{} is before time 0, which is {}", printable(text), calendar.date(0)),
          "Give a later one");
    }
    *times[i] = time;
  }
}

bool takes_times(KeyType type) {
  using enum KeyType;
  return type == time || type == times || type == duration || type == durations || type == curve;
}

const std::vector<Key>& time_keys(KeyTable table) {
  static const auto all = [] {
    std::map<KeyTable, std::vector<Key>> lists;
    for (const KeyTable each :
         {KeyTable::settings, KeyTable::underlying, KeyTable::statistics, KeyTable::functionals})
      std::erase_if(lists[each] = keys_of(each),
                    [](const Key& key) { return !takes_times(key.type); });
    return lists;
  }();
  return all.at(table);
}

bool has_dates_in(const Json& table, KeyTable kind) {
  return std::ranges::any_of(time_keys(kind), [&](const Key& key) {
    const auto found = table.find(key.name);
    return found != table.end() && holds_time_text(*found);
  });
}

void resolve_table(const std::string& prefix, Json& table, KeyTable kind,
                   const Calendar& calendar) {
  for (const Key& key : time_keys(kind)) {
    const auto found = table.find(key.name);
    if (found != table.end())
      resolve_key(prefix + std::string(key.name), key.type, *found, calendar);
  }
}

Settings some_settings(const Json& document, const std::vector<const char*>& names) {
  Json part = Json::object();
  for (const char* name : names) {
    if (document.contains(name)) part[name] = document[name];
  }
  return read_table<Settings>("settings", "", part);
}

/// The data settle the key, which may be given too if it says the same.
void settle(Json& document, const char* key, const std::optional<std::string>& fitted,
            const char* otherwise) {
  if (document.contains(key) && document[key] != fitted.value_or(otherwise)) {
    throw InputError(
        key, fmt::format("the model was fitted with {} = {}", key, fitted.value_or(otherwise)),
        "Leave it out, or fit again with it");
  }
  if (fitted) document[key] = *fitted;
}

}  // namespace

Calendar calendar_of(const Json& document) {
  Calendar calendar =
      resolve_calendar(some_settings(document, {"start_date", "time_unit", "time_zone"}));
  if (calendar.start) return calendar;
  if (Json times = document.value("times", Json()); holds_time_text(times)) {
    const std::optional<Stamps> stamps = stamps_among("times", times_within(times, KeyType::times));
    return stamps ? Calendar::implied_by(*stamps, calendar.given_unit) : calendar;
  }
  if (Settings grid = some_settings(document, {"times_file", "time_column"}); grid.times_file) {
    FilesRead files;
    resolve_grid(grid, files, calendar);
  }
  return calendar;
}

bool has_dates(const Json& document) {
  return has_dates_in(document, KeyTable::settings) ||
         (document.contains("underlying") &&
          has_dates_in(document["underlying"], KeyTable::underlying)) ||
         std::ranges::any_of(document.value("underlyings", Json::array()), [](const Json& table) {
           return has_dates_in(table, KeyTable::underlying);
         });
}

void resolve_dates(Json& document, const Calendar& calendar) {
  resolve_table("", document, KeyTable::settings, calendar);
  for (const auto& [name, kind] : {std::pair{"underlying", KeyTable::underlying},
                                   {"underlyings", KeyTable::underlying},
                                   {"statistics", KeyTable::statistics},
                                   {"functionals", KeyTable::functionals}}) {
    if (!document.contains(name)) continue;
    for (Json* table : times_within(document[name], KeyType::times))
      resolve_table(fmt::format("{}.", name), *table, kind, calendar);
  }
}

void add_calendar_of_data(Json& document) {
  if (!document.contains("data")) return;
  const auto data = read_table<DataRecord>("data", "data.", document["data"]);
  if (data.dated != true || !data.last) {
    if (data.time_unit) settle(document, "time_unit", data.time_unit, "");
    return;
  }
  if (data.clock == "rows") {
    if (!calendar_of(document).start) return;
    throw InputError(document.contains("start_date") ? "start_date" : "times",
                     "the model's time counts rows, which have no dates",
                     "Give numbers of rows, or fit again without clock = rows");
  }
  settle(document, "time_unit", data.time_unit, "day");
  // Dates with no zone, or with a plain offset, leave open the zone of the time to come.
  const bool is_open = !data.calendar_zone || data.calendar_zone->find_first_of("+-") == 0;
  const bool takes_zone = is_open && document.contains("time_zone");
  if (!takes_zone) settle(document, "time_zone", data.calendar_zone, "");
  const std::string last =
      (data.calendar_zone ? TimeZone("data.calendar_zone", *data.calendar_zone) : TimeZone())
          .text(*data.last * kDaySeconds);
  const double given =
      document.contains("start_date") ? calendar_of(document).start.value_or(NAN) : NAN;
  Json own =
      document.contains("time_zone") ? Json{{"time_zone", document["time_zone"]}} : Json::object();
  own["start_date"] = last;
  if (std::isnan(given)) document["start_date"] = last;
  if (!std::isnan(given) && given != calendar_of(own).start && document.contains("observations")) {
    throw InputError("start_date", fmt::format("the model starts from data that end on {}", last),
                     "Leave it out, or choose that end with `to`");
  }
  for (const char* table : {"underlying", "volatility"}) {
    if (document.contains(table) && document[table].is_object()) document[table].erase("origin");
  }
  // Seasons follow the calendar, but the zero of a trend is counted as `origin` is.
  if (document.contains("underlying") && document["underlying"].contains("trend_origin")) {
    const Calendar calendar = calendar_of(document);
    document["underlying"]["origin"] = *calendar.start / calendar.unit();
  }
}

}  // namespace carmats
