#include "settings/sample.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "carmats/error.hpp"
#include "io/dates.hpp"
#include "io/text_file.hpp"
#include "settings/typed_keys.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"

namespace carmats {
namespace {

/// `to` takes in the whole of a day, a month or a year.
double limit_of(const std::string& key, const std::optional<std::string>& given, bool dated) {
  const bool is_end = key == "to";
  if (given.value_or("").empty())
    return (is_end ? 1 : -1) * std::numeric_limits<double>::infinity();
  const std::string text(trimmed(*given));
  if (const std::optional<double> number = parse_number(text); number && !dated)
    return require_finite(key, *number);
  const bool is_year = text.size() == 4 && parse_number(text);
  const bool is_month = text.size() == 7 && text[4] == '-';
  std::optional<Moment> moment = parse_compact_date(text);
  if (!moment) moment = parse_moment(is_year ? text + (is_end ? "-12-31" : "-01-01") : text);
  if (!dated || !moment || !moment->has_date() ||
      (moment->day_first && moment->month_first && moment->day_first != moment->month_first)) {
    throw InputError(
        key, fmt::format("'{}' is no time of this series", printable(text)),
        dated ? "Give a date such as 2024-01-31" : "Give a number, as it has no dates");
  }
  double day = moment->day_first.value_or(moment->month_first.value_or(0));
  while (is_month && is_end && !date_text(day + 1).ends_with("-01")) ++day;
  if (moment->seconds) return day + *moment->seconds / 86400 + (is_end ? 1e-9 : -1e-9);
  return day + (is_end ? 1 : 0) - 1e-9;
}

void check_shape(const TimeSeries& series) {
  for (const auto& [key, column] :
       {std::pair{"times", &series.times}, {"errors", &series.errors}}) {
    if (column->empty() || column->size() == series.values.size()) continue;
    throw InputError(
        key, fmt::format("there are {}, for {} values", column->size(), series.values.size()),
        "Give one for each value");
  }
  if (series.values.size() > limits::kObservations) {
    throw InputError("data", fmt::format("it has {} rows, past the limit", series.values.size()),
                     fmt::format("Give at most {}", limits::kObservations));
  }
  require_finite("times", series.times);
}

void check_repeats(Sample& sample, bool has_noise) {
  const std::vector<double>& stamps = sample.stamps;
  const auto repeat = std::ranges::adjacent_find(stamps);
  if (repeat == stamps.end()) return;
  const std::string cause =
      fmt::format("several rows have the time {}", sample.stamp_text(*repeat));
  if (!has_noise && sample.errors.empty()) {
    throw InputError("data", cause,
                     "If it holds several series, choose one with where COLUMN=VALUE; for "
                     "repeated measurements give noise or error_column");
  }
  sample.diagnostics.warn(Code::repeated_times,
                          "data: " + cause + ", and count as measurements of one series");
}

}  // namespace

std::string Sample::stamp_text(double stamp) const {
  return dated ? date_text(stamp) : fmt::format("{:.12g}", stamp);
}

Sample::Sample(const TimeSeries& series, const DataOptions& options, bool has_noise)
    : dated(series.dated && !series.times.empty()),
      counts_rows(options.clock == "rows" && !series.times.empty()) {
  check_keys(options);
  for (std::size_t i = 0; i < series.notes.size(); ++i)
    diagnostics.warn(i < series.note_codes.size() ? series.note_codes[i] : Code::data_note,
                     series.notes[i]);
  check_shape(series);
  const double from = limit_of("from", options.from, dated);
  const double to = limit_of("to", options.to, dated);
  const auto stamp_of = [&](std::size_t row) {
    return series.times.empty() ? static_cast<double>(row + 1) : series.times[row];
  };
  std::vector<std::size_t> rows;
  for (std::size_t row = 0; row < series.values.size(); ++row) {
    if (std::isnan(series.values[row]) || stamp_of(row) < from) continue;
    if (stamp_of(row) <= to) rows.push_back(row);
    later_rows += stamp_of(row) > to ? 1 : 0;
  }
  if (rows.empty()) {
    throw InputError(
        "data",
        options.from || options.to ? "no value lies between from and to" : "it has no values",
        "Give a longer series");
  }
  std::ranges::stable_sort(rows, {}, stamp_of);
  const bool log = options.log.value_or(false);
  for (const std::size_t row : rows) {
    const double value = series.values[row];
    const auto refuse = [&](const char* key, const char* what, double number, const char* remedy) {
      throw InputError(
          key, fmt::format("the {} at {} is {}", what, stamp_text(stamp_of(row)), number), remedy);
    };
    if (!(std::abs(value) < 1e50)) refuse("data", "value", value, "Remove it, or change the unit");
    if (log && value <= 0) {
      refuse("log", "value", value,
             "A logarithm needs positive values: leave log out, or narrow from and to");
    }
    stamps.push_back(stamp_of(row));
    times.push_back(counts_rows ? static_cast<double>(times.size()) : stamps.back());
    values.push_back(log ? std::log(value) : value);
    if (series.errors.empty()) continue;
    const double error = series.errors[row];
    if (!(error >= 0 && error < 1e50))
      refuse("error_column", "standard error", error, "Give a number from 0 on, or remove the row");
    errors.push_back(log ? error / value : error);
  }
  check_repeats(*this, has_noise);
}

}  // namespace carmats
