#include <fmt/format.h>

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include "carmats/error.hpp"
#include "settings/model_keys.hpp"

namespace carmats {
namespace {

std::string underlying_key(std::string_view name) { return fmt::format("underlying.{}", name); }

Observable::Source source_of(const UnderlyingSettings& keys) {
  using enum Observable::Source;
  const char* found = nullptr;
  Observable::Source source = level;
  for (const auto& [name, given, kind] : {std::tuple{"level", !keys.level.empty(), level},
                                          {"level_file", keys.level_file.has_value(), level},
                                          {"forward", !keys.forward.empty(), forward},
                                          {"forward_file", keys.forward_file.has_value(), forward},
                                          {"spot", keys.spot.has_value(), spot}}) {
    if (!given) continue;
    if (found != nullptr) {
      throw InputError(underlying_key(name), "the level is given twice",
                       fmt::format("Remove {} or {}", found, name));
    }
    found = name;
    source = kind;
  }
  return source;
}

/// A file's rows take its place among the keys, as a record must not depend on files that may move.
void read_curve_file(UnderlyingSettings& keys, const std::string& key, FilesRead& files) {
  const bool is_forward = keys.forward_file.has_value();
  std::vector<WantedColumn> columns{
      time_column(underlying_key("time_column"), keys.time_column),
      {underlying_key("value_column"), keys.value_column, {"level", "value"}}};
  if (is_forward) columns[1].names = {"forward", "price", "value", "level"};
  const NumberTable table =
      files.read(key, is_forward ? *keys.forward_file : *keys.level_file, columns);
  if (!table.time_zero.empty()) {
    files.diagnostics.warn(
        Code::guessed_times,
        fmt::format("{}: its dates are read as days since {}, which must be the grid's time 0", key,
                    table.time_zero));
  }
  static_cast<Matrix&>(is_forward ? keys.forward : keys.level) = table.rows();
  keys.level_file = keys.forward_file = keys.time_column = keys.value_column = std::nullopt;
}

Curve resolve_curve(UnderlyingSettings& keys, const Observable& observable, FilesRead& files) {
  const std::string name = observable.key();
  const bool has_file = keys.level_file || keys.forward_file;
  const std::string key = underlying_key(name + (has_file ? "_file" : ""));
  if (has_file) read_curve_file(keys, key, files);
  if (keys.time_column || keys.value_column) {
    throw InputError(key, "a column is named, but no file",
                     "Give level_file or forward_file, or remove the column");
  }
  const Matrix rows = !keys.level.empty()     ? keys.level
                      : !keys.forward.empty() ? keys.forward
                                              : CurveRows(keys.spot.value_or(0));
  for (std::size_t row = 0; row < rows.size(); ++row) {
    if (rows[row].size() != 2 || (row > 0 && rows[row][0] <= rows[row - 1][0])) {
      throw InputError(key, fmt::format("row {} is not a later time and a {}", row + 1, name),
                       fmt::format("Give rows of t and {}, by rising t", name));
    }
    if (observable.source != Observable::Source::level && observable.is_exponential() &&
        rows[row][1] <= 0) {
      throw InputError(
          key, fmt::format("{} is not positive, as an exponential is", rows[row][1]),
          "Give the price itself, not its logarithm; or a forward with no exponential");
    }
  }
  if (keys.period && *keys.period < rows.back()[0] - rows[0][0]) {
    throw InputError(underlying_key("period"), "the rows span more than one period",
                     "Raise period, or remove rows");
  }
  return {rows, keys.period};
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
  if (observable.source != Observable::Source::level &&
      !(observable.seasons.empty() && observable.weekdays.empty())) {
    throw InputError(underlying_key(observable.seasons.empty() ? "weekdays" : "seasons"),
                     "they add to a level, and a forward holds its own", "Remove them");
  }
}

}  // namespace

void resolve_underlying(UnderlyingSettings& keys, FilesRead& files, Model& model) {
  Observable observable{
      .component = keys.component.value_or(0),
      .link = keys.exponential.value_or(keys.spot.has_value()) ? Link::exponential : Link::identity,
      .source = source_of(keys),
      .dividend = keys.dividend.value_or(0),
      .seasons = keys.seasons,
      .weekdays = keys.weekdays};
  if (keys.spot && !observable.is_exponential()) {
    throw InputError(underlying_key("exponential"), "a spot makes S exponential",
                     "Remove it, or give forward in place of spot");
  }
  if (!keys.spot && keys.dividend) {
    throw InputError(underlying_key("dividend"),
                     "only a spot uses it; a level or a forward holds its own",
                     "Give spot, or remove it");
  }
  observable.curve = resolve_curve(keys, observable, files);
  check_pattern(observable);
  model.observables = {observable};
  model.calendar.origin = keys.origin.value_or(0);
  model.rate = keys.rate.value_or(0);
}

}  // namespace carmats
