#include "experiment/spec.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "carmats/error.hpp"
#include "experiment/functional_keys.hpp"
#include "io/number_table.hpp"
#include "settings/keys.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"

namespace carmats {
namespace {

void check_statistics(const WantedStatistics& wanted) {
  for (const double probability : wanted.quantiles) {
    if (!(probability > 0 && probability < 1)) {
      throw InputError("statistics.quantiles", fmt::format("{} is not a probability", probability),
                       "Give numbers between 0 and 1");
    }
  }
  if (wanted.histogram_bins > limits::kHistogramBins) {
    throw InputError("statistics.histogram", "there are too many bins",
                     fmt::format("Give at most {}", limits::kHistogramBins));
  }
  const std::vector<double>& range = wanted.histogram_range;
  require_finite("statistics.histogram_range", range);
  if (!range.empty() && (range.size() != 2 || range[0] >= range[1] || wanted.histogram_bins == 0)) {
    throw InputError("statistics.histogram_range", "it is not the range of a histogram",
                     "Give [lower, upper] with lower < upper, and the number of bins as histogram");
  }
  for (const double lag : wanted.lags) require_non_negative("statistics.autocovariance", lag);
  if (wanted.target_standard_error) {
    require_positive("statistics.target_standard_error", *wanted.target_standard_error);
  }
  if (wanted.max_paths < 1 || wanted.max_paths > limits::kPaths / 2) {
    throw InputError("statistics.max_paths", "it is out of range",
                     fmt::format("Give from 1 to {}", limits::kPaths / 2));
  }
}

WantedStatistics read_statistics(const Json& given) {
  const Json table = given.is_array() ? Json{{"moments", given}} : given;
  require_table("statistics", table,
                {"times", "moments", "quantiles", "histogram", "histogram_range", "autocovariance",
                 "cdf_distance", "keep_samples", "target_standard_error", "max_paths"});
  const std::string prefix = "statistics.";
  WantedStatistics wanted;
  std::vector<std::string> moments{"mean", "variance"};
  if (table.contains("moments") && table["moments"] == Json::array()) {
    moments.clear();
  } else {
    read_member(prefix, table, "moments", moments);
  }
  std::set<int> orders;
  for (const std::string& name : moments) {
    orders.insert(1 + static_cast<int>(require_choice(
                          prefix + "moments", name, {"mean", "variance", "skewness", "kurtosis"})));
  }
  wanted.orders.assign(orders.begin(), orders.end());
  read_member(prefix, table, "times", wanted.times);
  read_member(prefix, table, "quantiles", wanted.quantiles);
  read_member(prefix, table, "histogram", wanted.histogram_bins);
  read_member(prefix, table, "histogram_range", wanted.histogram_range);
  read_member(prefix, table, "autocovariance", wanted.lags);
  read_member(prefix, table, "cdf_distance", wanted.cdf_distance);
  read_member(prefix, table, "keep_samples", wanted.keep_samples);
  read_member(prefix, table, "target_standard_error", wanted.target_standard_error);
  read_member(prefix, table, "max_paths", wanted.max_paths);
  check_statistics(wanted);
  return wanted;
}

Underlying read_underlying(const Json& table, std::vector<std::string>& notes) {
  require_table("underlying", table,
                {"level", "level_file", "period", "exponential", "rate", "component", "time_column",
                 "value_column"});
  const std::string prefix = "underlying.";
  Underlying underlying;
  std::string file;
  read_member(prefix, table, "level_file", file);
  const std::string key = prefix + (file.empty() ? "level" : "level_file");
  if (!file.empty() && table.contains("level")) {
    throw InputError(key, "the level is given twice", "Remove level or level_file");
  }
  std::vector<WantedColumn> columns{time_column(prefix + "time_column", {}),
                                    {prefix + "value_column", {}, {"level", "value"}}};
  read_member(prefix, table, "time_column", columns[0].choice);
  read_member(prefix, table, "value_column", columns[1].choice);
  if (file.empty() && (columns[0].choice || columns[1].choice)) {
    throw InputError(key, "a column is named, but no level_file",
                     "Give level_file, or remove the column");
  }
  if (!file.empty()) {
    const NumberTable levels = read_number_table(key, file, columns);
    underlying.level = levels.rows();
    notes = levels.notes;
    if (!levels.time_zero.empty()) {
      notes.push_back(
          fmt::format("{}: its dates are read as days since {}, which must be the grid's time 0",
                      key, levels.time_zero));
    }
  } else if (table.contains("level") && table["level"].is_array()) {
    read_member(prefix, table, "level", underlying.level);
  } else {
    read_member(prefix, table, "level", underlying.level[0][1]);
  }
  const Matrix& level = underlying.level;
  for (std::size_t row = 0; row < level.size(); ++row) {
    require_finite(key, level[row]);
    if (level[row].size() != 2 || (row > 0 && level[row][0] <= level[row - 1][0])) {
      throw InputError(key, fmt::format("row {} is not a later time and a level", row + 1),
                       "Give rows of t and level, by rising t");
    }
  }
  read_member(prefix, table, "period", underlying.period);
  if (underlying.period &&
      require_positive(prefix + "period", *underlying.period) < level.back()[0] - level[0][0]) {
    throw InputError(prefix + "period", "the level's rows span more than one period",
                     "Raise period, or remove rows");
  }
  read_member(prefix, table, "exponential", underlying.exponential);
  read_member(prefix, table, "rate", underlying.rate);
  require_finite(prefix + "rate", underlying.rate);
  read_member(prefix, table, "component", underlying.component);
  return underlying;
}

void check_sweep(const Json& sweep) {
  std::vector<std::string_view> keys = settings_key_names();
  std::erase(keys, "output");
  require_table("sweep", sweep, keys);
  double cells = 1;
  for (const auto& item : sweep.items()) {
    if (!item.value().is_array() || item.value().empty()) {
      throw InputError("sweep." + item.key(), "it is not a list of values",
                       "Give a list such as [0.5, 0.8]");
    }
    cells *= static_cast<double>(item.value().size());
  }
  if (cells > limits::kCells) {
    throw InputError("sweep", fmt::format("it has {:.0f} cells, past the limit", cells),
                     fmt::format("Keep it at most {}", limits::kCells));
  }
}

}  // namespace

const std::vector<std::string_view>& experiment_keys() {
  static const std::vector<std::string_view> keys{"title", "sweep", "statistics", "underlying",
                                                  "functionals"};
  return keys;
}

void override_experiment(Json& document, const Json& overrides) {
  override_keys(document, overrides);
  // A sweep given beside a key wins over it, as in a file.
  if (overrides.contains("sweep") || !document.contains("sweep") || !document["sweep"].is_object())
    return;
  override_keys(document["sweep"], overrides);
  for (const auto& item : overrides.items()) document["sweep"].erase(item.key());
}

Spec::Spec(Json given, std::vector<CustomFunctional> custom, int version)
    : stream_version(version), document(std::move(given)), custom_functionals(std::move(custom)) {
  std::vector<std::string_view> keys = settings_key_names();
  keys.insert(keys.end(), experiment_keys().begin(), experiment_keys().end());
  require_table("experiment", document, keys);
  document.erase("output");
  base = document;
  for (const std::string_view key : experiment_keys()) base.erase(std::string(key));

  std::string title;
  read_member("", document, "title", title);
  sweep = document.value("sweep", Json::object());
  check_sweep(sweep);
  underlying = read_underlying(document.value("underlying", Json::object()), notes);
  if (document.contains("functionals")) {
    functionals = read_functionals(document["functionals"]);
  } else if (document.contains("underlying") && custom_functionals.empty()) {
    throw InputError("underlying", "only functionals use it, and there are none",
                     "Add a [[functionals]] table, or remove it");
  }
  statistics = read_statistics(document.value("statistics", Json::object()));

  // The record must not depend on files that may move.
  if (document.contains("underlying") && document["underlying"].erase("level_file") > 0) {
    document["underlying"]["level"] = underlying.level;
    document["underlying"].erase("time_column");
    document["underlying"].erase("value_column");
  }
}

std::size_t Spec::cells() const {
  std::size_t count = 1;
  for (const Json& values : sweep) count *= values.size();
  return count;
}

Json Spec::swept(std::size_t cell) const {
  Json values = Json::object();
  std::size_t stride = cells();
  for (const auto& item : sweep.items()) {
    stride /= item.value().size();
    values[item.key()] = item.value()[cell / stride % item.value().size()];
  }
  return values;
}

Settings Spec::settings(std::size_t cell, std::uint64_t seed) const {
  Json keys = base;
  override_keys(keys, swept(cell));
  if (!read_from_files.empty()) override_keys(keys, read_from_files.at(cell));
  Settings result = to_settings(keys);
  result.seed = result.seed.value_or(seed);
  return result;
}

}  // namespace carmats
