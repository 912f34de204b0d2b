#include "io/time_column.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <set>
#include <span>
#include <utility>

#include "io/text_file.hpp"
#include "support/checks.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

using Names = std::vector<std::string_view>;

const Names kYearColumns{"year", "yr", "yyyy", "jahr"};
const Names kMonthColumns{"month", "mon", "mo", "mm", "monat"};
const Names kDayColumns{"day", "dy", "dd", "tag"};
const Names kHourColumns{"hour",        "hr",          "hh",         "he",
                         "hour ending", "hour_ending", "hourending", "stunde"};
const Names kMinuteColumns{"minute", "mn", "mi"};

/// What may follow a year, the most telling first, with the lead that makes a known form of it.
const std::array<std::pair<Names, std::string_view>, 4> kPartsOfYear{
    {{kMonthColumns, "-"},
     {{"doy", "day of year", "dayofyear"}, "-d"},
     {{"week", "wk", "woche", "kw"}, "-w"},
     {{"quarter", "qtr", "quartal"}, "-q"}}};

bool has_word(std::string_view name, const Names& words) {
  const std::string lower = lower_case(name);
  return std::ranges::any_of(
      words, [&](std::string_view word) { return lower.find(word) != std::string::npos; });
}

/// The first number in it, as in "7", "07", "Q3" or "7 - 8".
std::optional<int> leading_number(std::string_view field) {
  const std::size_t first = std::min(field.find_first_of("0123456789"), field.size());
  int value = 0;
  if (std::from_chars(field.data() + first, field.data() + field.size(), value).ec != std::errc{} ||
      value > 9999)
    return std::nullopt;
  return value;
}

std::optional<Moment> any_moment(std::string_view text) {
  return any_number(text) ? parse_packed_moment(text) : parse_moment(text);
}

}  // namespace

TimeColumn::TimeColumn(const TableLayout& layout, std::size_t column)
    : layout_(&layout), parts_{{column, ""}} {
  const auto is = [&](std::size_t at, bool date) {
    const std::optional<Moment> found = any_moment(layout.field(0, at));
    return found && found->has_date() == date && found->seconds.has_value() != date;
  };
  if (is(column, false) && column > 0 && is(column - 1, true)) {
    parts_ = {{column - 1, ""}, {column, " "}};
  } else if (is(column, true) && is(column + 1, false)) {
    parts_.push_back({column + 1, " "});
  } else if (is(column, true) && layout.repeats(column)) {
    add_hour();
  }
}

std::optional<TimeColumn> TimeColumn::split_date(const TableLayout& layout) {
  const std::optional<std::size_t> year = layout.column_named(kYearColumns);
  if (!year || !layout.repeats(*year)) return std::nullopt;
  for (const auto& [names, lead] : kPartsOfYear) {
    const std::optional<std::size_t> part = layout.column_named(names);
    if (!part) continue;
    TimeColumn times(layout);
    times.parts_ = {{*year, ""}, {*part, lead}};
    const std::optional<std::size_t> day =
        lead == "-" ? layout.column_named(kDayColumns) : std::nullopt;
    if (day) times.parts_.push_back({*day, "-"});
    if (day || lead == "-d") times.add_hour();
    return times;
  }
  return std::nullopt;
}

void TimeColumn::add_hour() {
  const std::optional<std::size_t> hour = layout_->column_named(kHourColumns);
  if (!hour) return;
  if (layout_->field(0, *hour).find(':') != std::string_view::npos)
    return parts_.push_back({*hour, " "});
  parts_.push_back({*hour, " ", true});
  std::set<int> hours;
  for (std::size_t row = 0; row < layout_->rows(); ++row) {
    hours.insert(leading_number(layout_->field(row, *hour)).value_or(1));
    if (*hours.rbegin() > 24) {
      layout_->fail(fmt::format("line {} has the hour {}, as on a day when the clocks go back",
                                layout_->line(row), *hours.rbegin()),
                    "Give each hour's clock time in its place, and time_zone; or give clock = rows "
                    "with the hours removed");
    }
  }
  first_hour_ = !hours.contains(0) && hours.contains(24) ? 1 : 0;
  if (const std::optional<std::size_t> minute = layout_->column_named(kMinuteColumns))
    parts_.push_back({*minute, ":"});
}

bool TimeColumn::looks_like_times(const TableLayout& layout, std::size_t column) {
  const bool is_named =
      has_word(layout.name(column), {"date", "datum", "time", "zeit", "period", "month", "monat",
                                     "week", "quarter", "year", "fecha"});
  const auto is_like = [&](std::size_t row) {
    const std::string_view field = layout.field(row, column);
    if (any_number(field)) return is_named && parse_packed_moment(field).has_value();
    return !is_missing(field) && (is_named || parse_moment(field) || looks_like_time(field));
  };
  return is_like(0) && is_like(layout.rows() / 2) && (layout.varies(column) || layout.rows() == 1);
}

std::vector<std::size_t> TimeColumn::columns() const {
  std::vector<std::size_t> all;
  for (const Part& part : parts_) all.push_back(part.column);
  return all;
}

std::string TimeColumn::text(std::size_t row) const {
  std::string whole(layout_->field(row, column()));
  // pandas writes a year as 2020.0 once its column has had a blank.
  if (parts_.size() > 1 && whole.size() == 6 && (whole.ends_with(".0") || whole.ends_with(",0")))
    whole.resize(4);
  for (const Part& part : std::span(parts_).subspan(1)) {
    const std::string_view field = layout_->field(row, part.column);
    const std::optional<int> number =
        part.is_hour || part.lead != " " ? leading_number(field) : std::nullopt;
    whole += part.lead;
    whole += !number ? std::string(field)
                     : fmt::format("{:0{}}", *number - (part.is_hour ? first_hour_ : 0),
                                   part.lead == "-q" ? 1 : 2);
  }
  return parts_.back().is_hour ? whole + ":00" : whole;
}

std::optional<Moment> TimeColumn::moment(std::size_t row) const {
  const std::string whole = text(row);
  const std::optional<Moment> packed = parse_packed_moment(whole);
  return packed ? packed : parse_moment(whole);
}

bool TimeColumn::holds_moments() const {
  if (parts_.size() > 1 || !any_number(text(0)) || !any_number(text(layout_->rows() / 2)))
    return is_of_known_form() || looks_like_times(*layout_, column());
  for (std::size_t row = 0; row < layout_->rows(); ++row) {
    if (text(row).size() != text(0).size() || !moment(row)) return false;
  }
  // Plain numbers would not be dates in so many digits, nor for more than a year or a month on end.
  const std::size_t digits = text(0).size();
  const bool is_sure = digits >= 10 || layout_->rows() > (digits == 6 ? 12 : 31);
  if (is_sure || has_word(layout_->name(column()), {"dat", "month", "monat", "period", "yyyy"}))
    return true;
  layout_->fail(fmt::format("'{}' on line {} may be a date or a number", text(0), layout_->line(0)),
                "For dates, name the column date; for numbers, write them with a decimal point");
}

Stamps TimeColumn::read() const {
  std::vector<Moment> moments;
  for (std::size_t row = 0; row < layout_->rows(); ++row) {
    const std::optional<Moment> found = moment(row);
    if (!found) {
      layout_->reject(
          row, column(), text(row), "a date or time",
          is_of_known_form()
              ? "Write it as 2024-01-31 or 2024-01-31 09:30, or remove the row"
              : "Write the times as 2024-01-31 or 2024-01-31 09:30, or name another time_column; a "
                "fit of evenly spaced rows, the oldest first, takes clock = rows");
    }
    moments.push_back(*found);
    if (row % 4096 == 0) pulse();
  }
  return {std::move(moments),
          [&](std::size_t row, const std::string& cause, const std::string& remedy) {
            layout_->fail(fmt::format("'{}' on line {}, in column {}, {}", printable(text(row)),
                                      layout_->line(row), layout_->label(column()), cause),
                          remedy);
          }};
}

}  // namespace carmats
