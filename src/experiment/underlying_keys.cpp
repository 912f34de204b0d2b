#include "experiment/underlying_keys.hpp"

#include <fmt/format.h>

#include "carmats/error.hpp"
#include "io/number_table.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

constexpr const char* kUnderlying = "underlying.";

Underlying::Source source_of(const Json& table) {
  std::string given;
  for (const char* key : {"level", "level_file", "forward", "forward_file", "spot"}) {
    if (!table.contains(key)) continue;
    if (!given.empty()) {
      throw InputError(std::string(kUnderlying) + key, "the level is given twice",
                       fmt::format("Remove {} or {}", given, key));
    }
    given = key;
  }
  using enum Underlying::Source;
  return given == "spot" ? spot : given.starts_with("forward") ? forward : level;
}

void read_curve(Json& table, Underlying& underlying, std::vector<std::string>& notes) {
  const std::string prefix = kUnderlying;
  const std::string name = underlying.key();
  std::string file;
  read_member(prefix, table, (name + "_file").c_str(), file);
  const std::string key = prefix + name + (file.empty() ? "" : "_file");
  std::vector<WantedColumn> columns{time_column(prefix + "time_column", {}),
                                    {prefix + "value_column", {}, {"level", "value"}}};
  if (name == "forward") columns[1].names = {"forward", "price", "value", "level"};
  read_member(prefix, table, "time_column", columns[0].choice);
  read_member(prefix, table, "value_column", columns[1].choice);
  if (file.empty() && (columns[0].choice || columns[1].choice)) {
    throw InputError(key, "a column is named, but no file",
                     "Give level_file or forward_file, or remove the column");
  }
  Matrix& curve = underlying.curve;
  if (!file.empty()) {
    const NumberTable rows = read_number_table(key, file, columns);
    curve = rows.rows();
    notes = rows.notes;
    if (!rows.time_zero.empty()) {
      notes.push_back(
          fmt::format("{}: its dates are read as days since {}, which must be the grid's time 0",
                      key, rows.time_zero));
    }
    table.erase(name + "_file");
    table.erase("time_column");
    table.erase("value_column");
    table[name] = curve;
  } else if (name != "spot" && table.contains(name) && table[name].is_array()) {
    read_member(prefix, table, name.c_str(), curve);
  } else {
    read_member(prefix, table, name.c_str(), curve[0][1]);
  }
  for (std::size_t row = 0; row < curve.size(); ++row) {
    require_finite(key, curve[row]);
    if (curve[row].size() != 2 || (row > 0 && curve[row][0] <= curve[row - 1][0])) {
      throw InputError(key, fmt::format("row {} is not a later time and a {}", row + 1, name),
                       fmt::format("Give rows of t and {}, by rising t", name));
    }
    if (name != "level" && underlying.exponential && curve[row][1] <= 0) {
      throw InputError(
          key, fmt::format("{} is not positive, as an exponential is", curve[row][1]),
          "Give the price itself, not its logarithm; or a forward with no exponential");
    }
  }
}

void read_calendar(const Json& table, Underlying& underlying) {
  const std::string prefix = kUnderlying;
  read_member(prefix, table, "seasons", underlying.seasons);
  read_member(prefix, table, "weekdays", underlying.weekdays);
  read_member(prefix, table, "origin", underlying.origin);
  require_finite(prefix + "origin", underlying.origin);
  require_finite(prefix + "weekdays", underlying.weekdays);
  if (!underlying.weekdays.empty() && underlying.weekdays.size() != 7)
    throw InputError(prefix + "weekdays", "there are not seven",
                     "Give one for each day from Monday");
  for (const std::vector<double>& row : underlying.seasons) {
    require_finite(prefix + "seasons", row);
    if (row.size() == 3 && row[0] > 0) continue;
    throw InputError(prefix + "seasons", "a row is not a period and two sizes",
                     "Give rows such as [365.25, 0.2, -0.1], for the cosine and the sine");
  }
  for (const char* key : {"seasons", "weekdays"}) {
    if (underlying.source == Underlying::Source::level || !table.contains(key)) continue;
    throw InputError(prefix + key, "they add to a level, and a forward holds its own",
                     "Remove them");
  }
}

}  // namespace

Underlying read_underlying(Json& table, std::vector<std::string>& notes) {
  require_table("underlying", table,
                {"level", "level_file", "forward", "forward_file", "spot", "dividend", "period",
                 "exponential", "rate", "component", "time_column", "value_column", "seasons",
                 "weekdays", "origin"});
  const std::string prefix = kUnderlying;
  Underlying underlying;
  underlying.source = source_of(table);
  const bool has_spot = underlying.source == Underlying::Source::spot;
  underlying.exponential = has_spot;
  read_member(prefix, table, "exponential", underlying.exponential);
  if (has_spot && !underlying.exponential) {
    throw InputError(prefix + "exponential", "a spot makes S exponential",
                     "Remove it, or give forward in place of spot");
  }
  if (!has_spot && table.contains("dividend")) {
    throw InputError(prefix + "dividend", "only a spot uses it; a level or a forward holds its own",
                     "Give spot, or remove it");
  }
  read_curve(table, underlying, notes);
  read_calendar(table, underlying);
  const Matrix& curve = underlying.curve;
  read_member(prefix, table, "period", underlying.period);
  if (underlying.period &&
      require_positive(prefix + "period", *underlying.period) < curve.back()[0] - curve[0][0]) {
    throw InputError(prefix + "period", "the rows span more than one period",
                     "Raise period, or remove rows");
  }
  for (const auto& [key, rate] :
       {std::pair{"rate", &underlying.rate}, {"dividend", &underlying.dividend}}) {
    read_member(prefix, table, key, *rate);
    require_finite(prefix + key, *rate);
  }
  read_member(prefix, table, "component", underlying.component);
  return underlying;
}

}  // namespace carmats
