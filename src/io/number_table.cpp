#include "io/number_table.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "io/dates.hpp"
#include "io/table_layout.hpp"
#include "io/text_file.hpp"
#include "support/checks.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

/// Such as "12,500", where the comma may group thousands.
bool may_be_grouped(std::string_view cell) {
  if (cell.starts_with('-')) cell.remove_prefix(1);
  const std::size_t comma = cell.find(',');
  return comma >= 1 && comma <= 3 && cell[0] != '0' && cell.size() == comma + 4 &&
         cell.find_first_not_of("0123456789", comma + 1) == std::string_view::npos;
}

class ColumnReader {
 public:
  ColumnReader(const TableSource& source, const TableLayout& layout)
      : source_(&source), layout_(&layout) {}

  std::vector<double> read(std::size_t column, const WantedColumn& wanted, NumberTable& table) {
    if (wanted.is_time && holds_moments(column)) return elapsed_days(column, table);
    std::vector<double> values;
    for (std::size_t row = 0; row < layout_->rows(); ++row) {
      const std::string_view cell = layout_->cell(row, column);
      const std::optional<double> value = cell_number(cell);
      if (wanted.may_be_missing && (value ? std::isnan(*value) : is_missing(cell))) {
        values.push_back(std::nan(""));
        continue;
      }
      if (!value || !std::isfinite(*value))
        reject(
            row, column, "a number",
            "Give a plain finite number, with no unit or thousands separator, or remove the row");
      has_point_ = has_point_ || cell.find('.') != std::string_view::npos;
      if (may_be_grouped(cell)) grouped_ = cell;
      has_plain_comma_ =
          has_plain_comma_ || (cell.find(',') != std::string_view::npos && !may_be_grouped(cell));
      values.push_back(*value);
      if (row % 4096 == 0) pulse();
    }
    return values;
  }

  void check_decimal_marks() const {
    if (!grouped_.empty() && (has_point_ || (!has_plain_comma_ && layout_->separator() != ';'))) {
      source_->fail(fmt::format("the comma in '{}' may be a decimal comma or a thousands separator",
                                grouped_),
                    "Write numbers with a decimal point and no thousands separator");
    }
    if (has_point_ && has_plain_comma_) {
      source_->fail("it mixes decimal points and decimal commas",
                    "Use one of them, and no thousands separator");
    }
  }

 private:
  [[noreturn]] void reject(std::size_t row, std::size_t column, const char* wanted,
                           const char* remedy) const {
    const std::string_view cell = layout_->cell(row, column);
    source_->fail(fmt::format("line {} has {} where {} belongs", layout_->line(row),
                              cell.empty() ? "an empty cell" : "'" + printable(cell) + "'", wanted),
                  remedy);
  }

  [[nodiscard]] bool holds_moments(std::size_t column) const {
    for (const std::size_t row : {std::size_t{0}, layout_->rows() / 2}) {
      if (parse_moment(layout_->cell(row, column)) && !cell_number(layout_->cell(row, column)))
        return true;
    }
    for (std::size_t row = 0; row < layout_->rows(); ++row) {
      if (!parse_compact_date(layout_->cell(row, column))) return false;
    }
    if (lower_case(layout_->name(column)).find("dat") != std::string::npos) return true;
    source_->fail(fmt::format("'{}' on line {} may be a date or a number", layout_->cell(0, column),
                              layout_->line(0)),
                  "For dates, name the column date; for numbers, write them with a decimal point");
  }

  /// A date and its clock time may stand in neighbouring columns.
  [[nodiscard]] Moment moment_at(std::size_t row, std::size_t column) const {
    const auto parse = [&](std::size_t at_row, std::size_t at) {
      const std::string_view cell = layout_->cell(at_row, at);
      return cell.size() == 8 && parse_compact_date(cell) ? parse_compact_date(cell)
                                                          : parse_moment(cell);
    };
    std::optional<Moment> moment = parse(row, column);
    if (!moment)
      reject(row, column, "a date or time",
             "Write it as 2024-01-31 or 2024-01-31 09:30, or remove the row");
    if (moment->has_date() && moment->seconds) return *moment;
    const std::size_t beside = moment->has_date() ? column + 1 : column - 1;
    const auto completes = [&](const std::optional<Moment>& other) {
      return other && other->has_date() != moment->has_date() &&
             other->seconds.has_value() != moment->seconds.has_value();
    };
    if (!completes(parse(0, beside))) return *moment;
    const std::optional<Moment> other = parse(row, beside);
    if (!completes(other)) reject(row, beside, "a date or time", "Give every row both");
    const Moment& date = moment->has_date() ? *moment : *other;
    const Moment& clock = moment->has_date() ? *other : *moment;
    return {date.day_first, date.month_first, clock.seconds, clock.has_zone};
  }

  std::vector<double> elapsed_days(std::size_t column, NumberTable& table) const {
    std::vector<Moment> moments;
    for (std::size_t row = 0; row < layout_->rows(); ++row) {
      moments.push_back(moment_at(row, column));
      if (moments[row].has_zone != moments[0].has_zone ||
          moments[row].has_date() != moments[0].has_date()) {
        reject(row, column, "a time of the first row's kind",
               "Give every row a date, or none, and a time zone, or none");
      }
      if (row % 4096 == 0) pulse();
    }
    const bool day_first = std::ranges::all_of(
        moments, [](const Moment& moment) { return moment.day_first || !moment.has_date(); });
    const bool month_first = std::ranges::all_of(
        moments, [](const Moment& moment) { return moment.month_first || !moment.has_date(); });
    if (day_first == month_first) {
      const auto odd = std::ranges::find_if(
          moments, [](const Moment& moment) { return moment.day_first != moment.month_first; });
      if (odd != moments.end()) {
        const std::size_t row = odd - moments.begin();
        source_->fail(fmt::format("'{}' on line {} may have its day first or its month first",
                                  printable(layout_->cell(row, column)), layout_->line(row)),
                      "Write the dates as 2024-01-31");
      }
    }
    const auto day_of = [&](const Moment& moment) {
      return (day_first ? moment.day_first : moment.month_first).value_or(0);
    };
    const auto since = [&](const Moment& later, const Moment& zero) {
      return (86400.0 * (day_of(later) - day_of(zero)) +
              (later.seconds.value_or(0) - zero.seconds.value_or(0))) /
             86400;
    };
    const auto zero = std::min_element(
        moments.begin(), moments.end(),
        [&](const Moment& left, const Moment& right) { return since(left, right) < 0; });
    table.time_zero = printable(layout_->cell(zero - moments.begin(), column));
    if (zero->has_date()) table.day_zero = since(*zero, Moment{});
    table.has_zone = zero->has_zone;
    std::vector<double> days(moments.size());
    std::transform(moments.begin(), moments.end(), days.begin(),
                   [&](const Moment& moment) { return since(moment, *zero); });
    return days;
  }

  const TableSource* source_;
  const TableLayout* layout_;
  bool has_point_ = false;
  bool has_plain_comma_ = false;
  std::string grouped_;
};

/// A spreadsheet's total has numbers like any row.
void reject_totals(const TableSource& source, const TableLayout& layout) {
  constexpr std::array<std::string_view, 11> kWords{"total",   "totals", "subtotal", "grand total",
                                                    "sum",     "summe",  "gesamt",   "mean",
                                                    "average", "all",    "count"};
  const auto is_total = [&](std::size_t row, std::size_t column) {
    const std::string_view cell = layout.cell(row, column);
    return cell.size() < 16 &&
           std::ranges::count(kWords, lower_case(trimmed(cell.substr(0, cell.find(':'))))) > 0;
  };
  for (std::size_t column = 0; column < layout.width(); ++column) {
    if (is_total(0, column)) continue;  // Then it is a label like any other.
    for (std::size_t row = 1; row < layout.rows(); ++row) {
      if (!is_total(row, column)) continue;
      source.fail(fmt::format("line {} is marked '{}', so it sums up other rows", layout.line(row),
                              printable(layout.cell(row, column))),
                  "Remove that row or, if it is data, rename it");
    }
  }
}

}  // namespace

WantedColumn time_column(std::string key, std::optional<std::string> choice) {
  return {std::move(key),
          std::move(choice),
          {"time", "times", "t", "datetime", "timestamp", "date", "dates", "mjd", "jd", "hjd",
           "bjd", "day", "days"},
          true};
}

std::vector<std::vector<double>> NumberTable::rows() const {
  std::vector<std::vector<double>> all(columns[0].size());
  for (const std::vector<double>& column : columns) {
    for (std::size_t row = 0; row < all.size(); ++row) all[row].push_back(column[row]);
  }
  return all;
}

NumberTable parse_number_table(const std::string& key, const std::string& name,
                               std::string_view text, const std::vector<WantedColumn>& wanted,
                               const std::vector<std::string>& where) {
  const TableSource source{key, name};
  const TableLayout layout(source, text, wanted, where);
  reject_totals(source, layout);
  NumberTable table;
  layout.describe(table);
  ColumnReader reader(source, layout);
  for (std::size_t i = 0; i < wanted.size(); ++i)
    table.columns.push_back(reader.read(layout.positions()[i], wanted[i], table));
  reader.check_decimal_marks();
  if (wanted[0].is_time && table.time_zero.empty() &&
      lower_case(layout.name(layout.positions()[0])).starts_with("date")) {
    table.diagnostics.warn(
        Code::guessed_times,
        fmt::format("{}: in '{}', the column of dates holds numbers, which are taken as they are. "
                    "For days since the first, save them as dates",
                    key, name));
  }
  if (const std::vector<std::size_t>& lines = layout.skipped_lines(); !lines.empty()) {
    const std::size_t shown = std::min<std::size_t>(lines.size(), 12);
    table.diagnostics.warn(
        Code::skipped_lines,
        fmt::format("{}: in '{}', line{} {}{} skipped as a title or a comment", key, name,
                    lines.size() > 1 ? "s" : "",
                    fmt::join(lines.begin(), lines.begin() + shown, ", "),
                    shown < lines.size() ? fmt::format(" and {} more were", lines.size() - shown)
                    : shown > 1          ? " were"
                                         : " was"));
  }
  return table;
}

NumberTable read_number_table(const std::string& key, const std::filesystem::path& file,
                              const std::vector<WantedColumn>& wanted) {
  const Phase phase("reading a table");
  return parse_number_table(key, printable(file.string()), read_text_file(key, file), wanted);
}

}  // namespace carmats
