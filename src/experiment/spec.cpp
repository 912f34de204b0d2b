#include "experiment/spec.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "carmats/error.hpp"
#include "experiment/data_start.hpp"
#include "experiment/functional_keys.hpp"
#include "experiment/underlying_keys.hpp"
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

WantedSensitivities read_sensitivities(const Json& given) {
  const Json table = given.is_array() ? Json{{"keys", given}} : given;
  require_table("sensitivities", table, {"keys", "step"});
  WantedSensitivities wanted;
  read_member("sensitivities.", table, "keys", wanted.keys);
  read_member("sensitivities.", table, "step", wanted.step);
  if (wanted.keys.empty() || wanted.keys.size() > limits::kSensitivities) {
    throw InputError(
        "sensitivities.keys", fmt::format("there are {}", wanted.keys.size()),
        fmt::format(R"(Give from 1 to {}, as in ["spot", "alpha"])", limits::kSensitivities));
  }
  if (wanted.step && !(*wanted.step >= 1e-5 && *wanted.step <= 0.1)) {
    throw InputError("sensitivities.step", fmt::format("{} is out of range", *wanted.step),
                     "Give a relative step from 1e-5 to 0.1");
  }
  return wanted;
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
  static const std::vector<std::string_view> keys{
      "title",         "sweep",    "statistics", "underlying", "functionals",
      "sensitivities", "controls", "data",       "data_file",  "fit"};
  return keys;
}

void override_experiment(Json& document, const Json& overrides) {
  // A fitted level stays when a rate is added to it.
  Json fitted = document.contains("data") ? document.value("underlying", Json()) : Json();
  override_keys(document, overrides);
  if (fitted.is_object() && document["underlying"].is_object()) {
    fitted.update(document["underlying"]);
    document["underlying"] = fitted;
  }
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
  resolve_data_file(document, notes);
  if (document.contains("statistics") && document["statistics"].is_object() &&
      document["statistics"].contains("controls")) {
    document["controls"] = Json(document["statistics"]["controls"]);
    document["statistics"].erase("controls");
  }
  base = document;
  for (const std::string_view key : experiment_keys()) base.erase(std::string(key));

  std::string title;
  read_member("", document, "title", title);
  sweep = document.value("sweep", Json::object());
  check_sweep(sweep);
  if (document.contains("underlying")) underlying = read_underlying(document["underlying"], notes);
  if (document.contains("functionals")) {
    functionals = read_functionals(document["functionals"]);
  } else if (document.contains("data") && custom_functionals.empty()) {
    notes.emplace_back("statistics are those of Y, without its level; a functional sees the data");
  } else if (document.contains("underlying") && custom_functionals.empty()) {
    throw InputError("underlying", "only functionals use it, and there are none",
                     "Add a [[functionals]] table, or remove it");
  }
  const bool has_start = base.contains("observations") || base.contains("initial_state") ||
                         sweep.contains("initial_state");
  if (document.contains("data") && !has_start)
    notes.emplace_back("the start is stationary; give data_file to start from the last value");
  statistics = read_statistics(document.value("statistics", Json::object()));
  read_member("", document, "controls", controls);
  controls = controls && stream_version > 1;
  if (!document.contains("sensitivities")) return;
  sensitivities = read_sensitivities(document["sensitivities"]);
  if (functionals.empty() && custom_functionals.empty()) {
    throw InputError("sensitivities", "they are those of functionals, and there are none",
                     "Add a [[functionals]] table, or remove it");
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
