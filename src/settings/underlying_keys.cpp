#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include "carmats/error.hpp"
#include "model/quotes.hpp"
#include "settings/model_keys.hpp"

namespace carmats {
namespace {

std::string underlying_key(std::string_view name) { return fmt::format("underlying.{}", name); }

bool are_quotes(const Matrix& rows) { return !rows.empty() && rows[0].size() == 3; }

Observable::Source source_of(const UnderlyingSettings& keys) {
  using enum Observable::Source;
  // A level may stand beside quotes, for the time before the first.
  if (are_quotes(keys.forward) && !keys.spot) return quotes;
  const char* found = nullptr;
  Observable::Source source = level;
  for (const auto& [name, given, kind] : {std::tuple{"level", !keys.level.empty(), level},
                                          {"forward", !keys.forward.empty(), forward},
                                          {"spot", keys.spot.has_value(), spot}}) {
    if (!given) continue;
    if (found != nullptr)
      throw InputError(underlying_key(name), "the level is given twice",
                       fmt::format("Remove {} or {}", found, name));
    found = name;
    source = kind;
  }
  return source;
}

/// Periods of whole days are quotes. Shorter ones are points of a curve, each at its start.
bool holds_quotes(const NumberTable& table) {
  return !table.columns[1].empty() && std::ranges::all_of(table.stamps, [](const auto& column) {
    return column.second.has_dates && column.second.are_midnights();
  });
}

Matrix read_curve_file(const std::string& name, const std::string& file,
                       const UnderlyingSettings& keys, Calendar calendar, FilesRead& files) {
  const std::string key = underlying_key(name + "_file");
  const bool is_forward = name == "forward";
  std::vector<WantedColumn> columns{
      time_column(underlying_key("time_column"), keys.time_column),
      {underlying_key("value_column"), keys.value_column, {"level", "value"}}};
  if (is_forward) {
    columns[0].names.insert(columns[0].names.begin(), {"start", "start date", "start_date",
                                                       "delivery start", "delivery_start"});
    columns[1].names = {"forward", "price", "value", "level"};
    columns.insert(columns.begin() + 1, {key,
                                         {},
                                         {"end", "end date", "end_date", "delivery end",
                                          "delivery_end", "to", "until", "ende", "bis"},
                                         true,
                                         false,
                                         true});
  }
  NumberTable table = files.read(key, file, columns);
  if (table.stamps.contains(0) && table.stamps[0].has_dates && !calendar.start) {
    calendar = Calendar::implied_by(table.stamps[0], calendar.given_unit);
    files.diagnostics.warn(Code::guessed_times,
                           fmt::format("{}: its dates count from its first, {}, which must be the "
                                       "grid's time 0; start_date would place them",
                                       key, date_text(*calendar.start / kDaySeconds)));
  }
  if (is_forward && !holds_quotes(table)) {
    table.columns[1].clear();
    table.stamps.erase(1);
  }
  for (const auto& [column, stamps] : table.stamps)
    table.columns[column] = times_of_column(key, table, column, calendar);
  return table.rows();
}

Curve curve_of(const std::string& name, const Matrix& rows, std::optional<double> period) {
  for (std::size_t row = 0; row < rows.size(); ++row) {
    if (rows[row].size() != 2 || (row > 0 && rows[row][0] <= rows[row - 1][0])) {
      throw InputError(underlying_key(name),
                       fmt::format("row {} is not a later time and a {}", row + 1, name),
                       fmt::format("Give rows of t and {}, by rising t", name));
    }
  }
  if (period && *period < rows.back()[0] - rows[0][0]) {
    throw InputError(underlying_key("period"), "the rows span more than one period",
                     "Raise period, or remove rows");
  }
  return {rows, period};
}

void check_market_rows(const Observable& observable, const Matrix& rows) {
  for (const std::vector<double>& row : rows) {
    if (row.size() != rows[0].size() || row.empty())
      throw InputError(underlying_key("forward"), "its rows differ in length",
                       "Give each t and forward, or each start, end and price");
    if (observable.is_exponential() && row.back() <= 0) {
      throw InputError(
          underlying_key(observable.key()),
          fmt::format("{} is not positive, as an exponential is", row.back()),
          "Give the price itself, not its logarithm; or a forward with no exponential");
    }
  }
}

void check_reach(const char* key, const Matrix& rows, const Model& model,
                 Diagnostics& diagnostics) {
  if (rows.empty() || !model.grid) return;
  const double first = std::ranges::min(rows)[0];
  if (first <= model.grid->last()) return;
  diagnostics.warn(Code::unused_key,
                   fmt::format("{} begins at {}, after the grid has ended; if its times are a "
                               "spreadsheet's day numbers, write them as dates",
                               underlying_key(key), model.calendar.describe(first)));
}

void check_pattern(const Observable& observable) {
  if (!observable.weekdays.empty() && observable.weekdays.size() != 7)
    throw InputError(underlying_key("weekdays"), "there are not seven",
                     "Give one for each day from Monday");
  for (const std::vector<double>& row : observable.seasons) {
    if (row.size() == 3 && row[0] > 0) continue;
    throw InputError(underlying_key("seasons"), "a row is not a period and two sizes",
                     "Give rows such as [365.25, 0.2, -0.1], for the cosine and the sine");
  }
  const bool has_own_shape = observable.source == Observable::Source::forward ||
                             observable.source == Observable::Source::spot;
  if (has_own_shape && observable.has_pattern()) {
    throw InputError(
        underlying_key(!observable.seasons.empty()   ? "seasons"
                       : observable.weekdays.empty() ? "trend"
                                                     : "weekdays"),
        "they add to a level, and a forward holds its own",
        "Remove them, or give forwards as quotes of start, end and price, which keep them");
  }
}

void check_rate(const char* key, double rate, const Model& model, Diagnostics& diagnostics) {
  // Few markets have ever paid 100% a year, or discounted by e^5 over the life of a contract.
  const double yearly = rate * kYearSeconds / model.calendar.unit();
  if (model.calendar.knows_unit() && std::abs(yearly) > 1) {
    diagnostics.warn(
        Code::unlikely_rate,
        fmt::format("{} is {:.3g}% a year; {}", underlying_key(key), 100 * yearly,
                    key == std::string_view("rate") && model.calendar.unit() < kYearSeconds
                        ? "it counts per unit of time, and annual_rate takes a yearly one"
                    : key == std::string_view("dividend") ? "it counts per unit of time"
                                                          : "write 3% as 0.03"));
  } else if (const double whole = model.grid ? rate * model.grid->last() : 0;
             !model.calendar.knows_unit() && std::abs(whole) > 5) {
    diagnostics.warn(Code::unlikely_rate,
                     fmt::format("{} gives a factor of {:.2g} over the grid; it counts per unit of "
                                 "time, and with time_unit, annual_rate takes a yearly one",
                                 underlying_key(key), std::exp(-whole)));
  }
}

void resolve_rates(const UnderlyingSettings& keys, Model& model, Diagnostics& diagnostics) {
  if (keys.rate && keys.annual_rate)
    throw InputError(underlying_key("annual_rate"), "the rate is given twice",
                     "Remove it, or rate");
  if (keys.annual_rate && !model.calendar.has_dates() && !model.calendar.given_unit)
    throw InputError(underlying_key("annual_rate"), "the model's unit of time is not known",
                     "Give time_unit: day, hour or year");
  model.rate = keys.annual_rate ? *keys.annual_rate * model.calendar.unit() / kYearSeconds
                                : keys.rate.value_or(0);
  check_rate(keys.annual_rate ? "annual_rate" : "rate", model.rate, model, diagnostics);
  check_rate("dividend", keys.dividend.value_or(0), model, diagnostics);
}

void resolve_origin(const UnderlyingSettings& keys, const Observable& observable,
                    Calendar& calendar, Diagnostics& diagnostics) {
  calendar.origin = keys.origin;
  if (observable.seasons.empty() && observable.weekdays.empty()) return;
  if (keys.origin && calendar.has_dates() &&
      std::abs(*keys.origin * calendar.unit() - *calendar.start) < 1) {
    calendar.origin.reset();
  } else if (keys.origin && calendar.has_dates()) {
    diagnostics.warn(Code::unused_key,
                     "start_date has no effect on the seasons and weekdays, which follow "
                     "underlying.origin; remove origin");
  } else if (!keys.origin && calendar.is_implied) {
    diagnostics.warn(Code::guessed_times,
                     "seasons and weekdays take the grid's first date for Thursday 1 January 1970; "
                     "give start_date");
  }
}

}  // namespace

void read_curve_files(UnderlyingSettings& keys, const Calendar& calendar, FilesRead& files) {
  if ((keys.time_column || keys.value_column) && !keys.level_file && !keys.forward_file) {
    throw InputError(underlying_key(keys.time_column ? "time_column" : "value_column"),
                     "a column is named, but no file",
                     "Give level_file or forward_file, or remove the column");
  }
  for (const auto& [name, file, rows] : {std::tuple{"level", &keys.level_file, &keys.level},
                                         {"forward", &keys.forward_file, &keys.forward}}) {
    if (!*file) continue;
    if (!rows->empty())
      throw InputError(underlying_key(name) + "_file", "the level is given twice",
                       fmt::format("Remove {0} or {0}_file", name));
    static_cast<Matrix&>(*rows) = read_curve_file(name, **file, keys, calendar, files);
  }
  keys.level_file = keys.forward_file = keys.time_column = keys.value_column = std::nullopt;
}

void resolve_underlying(UnderlyingSettings& keys, FilesRead& files, Model& model) {
  read_curve_files(keys, model.calendar, files);
  Observable observable{
      .component = keys.component.value_or(0),
      .link = keys.exponential.value_or(keys.spot.has_value()) ? Link::exponential : Link::identity,
      .source = source_of(keys),
      .dividend = keys.dividend.value_or(0),
      .seasons = keys.seasons,
      .weekdays = keys.weekdays,
      .trend = keys.trend.value_or(0),
      .trend_zero = keys.trend_origin ? *keys.trend_origin - keys.origin.value_or(0) : 0};
  if (keys.trend_origin && !keys.trend)
    files.diagnostics.warn(Code::unused_key, "underlying.trend_origin has no effect without trend");
  if (keys.spot && !observable.is_exponential()) {
    throw InputError(underlying_key("exponential"), "a spot makes S exponential",
                     "Remove it, or give forward in place of spot");
  }
  if (!keys.spot && keys.dividend) {
    throw InputError(underlying_key("dividend"),
                     "only a spot uses it; a level or a forward holds its own",
                     "Give spot, or remove it");
  }
  const Matrix market = keys.spot ? CurveRows(*keys.spot) : keys.forward;
  check_market_rows(observable, market);
  check_pattern(observable);
  resolve_origin(keys, observable, model.calendar, files.diagnostics);
  if (!keys.level.empty()) observable.curve = curve_of("level", keys.level, keys.period);
  if (observable.source == Observable::Source::quotes) {
    observable.has_early_level = !keys.level.empty();
    match_quotes(market, model.calendar, model.grid, observable, files.diagnostics);
  } else if (!market.empty()) {
    observable.curve = curve_of(observable.key(), market, keys.period);
  }
  if (!keys.period) {
    check_reach("level", keys.level, model, files.diagnostics);
    check_reach("forward", keys.forward, model, files.diagnostics);
  }
  if (keys.period && observable.curve.rows.size() == 1)
    files.diagnostics.warn(
        Code::unused_key,
        "underlying.period has no effect, as there are no rows of a curve to repeat");
  resolve_rates(keys, model, files.diagnostics);
  observable.name = keys.name.value_or("");
  model.observables.push_back(observable);
}

}  // namespace carmats
