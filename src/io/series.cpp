#include "carmats/series.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "carmats/error.hpp"
#include "io/number_table.hpp"
#include "io/text_file.hpp"
#include "support/checks.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

/// Empty if the table is more than a list of values.
std::optional<NumberTable> untimed_table(const std::function<NumberTable()>& read, bool by_rows) {
  try {
    NumberTable table = read();
    if (!table.has_dates && (by_rows || table.spare_columns == 0)) return table;
  } catch (const AmbiguousTable&) {
    throw;
  } catch (const InputError&) {  // The error of the reading with times is the one to tell.
  }
  return std::nullopt;
}

}  // namespace

TimeSeries read_series(const std::filesystem::path& file, const DataOptions& options) {
  const Phase phase("reading a table");
  const std::string key = "data";
  const std::string name = printable(file.string());
  const std::string text = read_text_file(key, file);
  std::vector<WantedColumn> columns{
      {"value_column",
       options.value_column,
       {"value", "price", "close", "flux", "mag", "magnitude", "level", "y"},
       false,
       true}};
  if (options.error_column)
    columns.push_back({"error_column", options.error_column, {}, false, true});
  std::vector<std::string> where = options.where.value_or(std::vector<std::string>{});
  std::erase(where, "");
  const auto read = [&](bool timed) {
    std::vector<WantedColumn> wanted = columns;
    if (timed) wanted.insert(wanted.begin(), time_column("time_column", options.time_column));
    return parse_number_table(key, name, text, wanted, where);
  };
  std::optional<NumberTable> table;
  try {
    table = read(true);
    const std::vector<double>& times = table->columns[0];
    if (!table->names_first_column && !table->has_dates && !std::ranges::is_sorted(times) &&
        !std::ranges::is_sorted(times, std::greater())) {
      throw InputError("time_column", fmt::format("in '{}', no column rises or falls", name),
                       "Name the column of times or, if there is none, give clock = rows");
    }
  } catch (const InputError&) {
    table = options.time_column
                ? std::nullopt
                : untimed_table([&] { return read(false); }, options.clock == "rows");
    if (!table) throw;
    table->columns.emplace(table->columns.begin());
    if (table->blank_lines > 0) {
      table->diagnostics.warn(
          Code::guessed_times,
          fmt::format(
              "data: '{}' has no times, and its {} blank lines count as none; write NA for a gap",
              name, table->blank_lines));
    }
  }
  TimeSeries series{std::move(table->columns[0]), std::move(table->columns[1])};
  if (options.error_column) series.errors = std::move(table->columns[2]);
  series.dated = table->day_zero.has_value();
  for (double& time : series.times) time += table->day_zero.value_or(0);
  series.file = file;

  if (table->has_zone)
    table->diagnostics.warn(Code::guessed_times,
                            "data: times, dates and weekdays are taken in UTC");
  if (!options.value_column && table->spare_columns > 0) {
    table->diagnostics.warn(Code::guessed_column,
                            fmt::format("data: the values are those of the column '{}'",
                                        printable(table->names.at(series.times.empty() ? 0 : 1))));
  }
  series.notes = table->diagnostics.warnings();
  for (const Diagnostic& diagnostic : table->diagnostics)
    series.note_codes.push_back(diagnostic.code);
  return series;
}

}  // namespace carmats
