#include "settings/experiment_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <string_view>
#include <utility>

#include "carmats/error.hpp"
#include "settings/model_keys.hpp"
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
  if (wanted.histogram > limits::kHistogramBins) {
    throw InputError("statistics.histogram", "there are too many bins",
                     fmt::format("Give at most {}", limits::kHistogramBins));
  }
  const std::vector<double>& range = wanted.histogram_range;
  if (!range.empty() && (range.size() != 2 || range[0] >= range[1] || wanted.histogram == 0)) {
    throw InputError("statistics.histogram_range", "it is not the range of a histogram",
                     "Give [lower, upper] with lower < upper, and the number of bins as histogram");
  }
  if (wanted.max_paths < 1 || wanted.max_paths > limits::kPaths / 2) {
    throw InputError("statistics.max_paths", "it is out of range",
                     fmt::format("Give from 1 to {}", limits::kPaths / 2));
  }
}

void check_sensitivities(const Spec& spec) {
  const WantedSensitivities& wanted = spec.sensitivities;
  if (wanted.keys.empty() || wanted.keys.size() > limits::kSensitivities) {
    throw InputError(
        "sensitivities.keys", fmt::format("there are {}", wanted.keys.size()),
        fmt::format(R"(Give from 1 to {}, as in ["spot", "alpha"])", limits::kSensitivities));
  }
  // Below the range rounding shows in a difference, and above it curvature does.
  if (wanted.step && !(*wanted.step >= 1e-5 && *wanted.step <= 0.1)) {
    throw InputError("sensitivities.step", fmt::format("{} is out of range", *wanted.step),
                     "Give a relative step from 1e-5 to 0.1");
  }
  if (!spec.has_functionals()) {
    throw InputError("sensitivities", "they are those of functionals, and there are none",
                     "Add a [[functionals]] table, or remove it");
  }
}

void check_sweep(const Json& sweep) {
  require_table("sweep", sweep, key_names<Settings>());
  double cells = 1;
  for (const auto& item : sweep.items()) {
    if (std::ranges::count(std::array{"output", "underlying", "values"}, item.key()) > 0)
      throw InputError("sweep." + item.key(), "all cells share it",
                       "Run an experiment for each value");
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

ExperimentFile::ExperimentFile(Json given, std::vector<CustomFunctional> custom, StreamRules rules)
    : document_(std::move(given)) {
  std::vector<std::string_view> keys = key_names<Settings>();
  for (const std::string_view key : key_names<Spec>()) keys.push_back(key);
  require_table("experiment", document_, keys);
  document_.erase("output");
  resolve_data_file(document_, diagnostics_);
  diagnostics_.add(warnings_of_fit(document_));
  read_underlying_files();
  base_ = keys_within<Settings>(document_);
  sweep_ = document_.value("sweep", Json::object());
  check_sweep(sweep_);
  read_spec();
  spec_.custom_functionals = std::move(custom);
  spec_.rules = rules;
  spec_.controls = spec_.controls && rules.has_controls();
  check_uses();
}

void ExperimentFile::read_underlying_files() {
  if (!document_.contains("underlying")) return;
  Json& table = document_["underlying"];
  auto keys = read_table<UnderlyingSettings>("underlying", "underlying.", table);
  check_keys(keys, "underlying");
  FilesRead files;
  Model model;
  resolve_underlying(keys, files, model);
  diagnostics_.add(files.diagnostics);
  if (files.inputs.empty()) return;
  for (const char* key : {"level_file", "forward_file", "time_column", "value_column"})
    table.erase(key);
  table[model.underlying().key()] = model.underlying().curve.rows;
}

void ExperimentFile::read_spec() {
  if (document_.contains("statistics") && document_["statistics"].contains("controls")) {
    document_["controls"] = Json(document_["statistics"]["controls"]);
    document_["statistics"].erase("controls");
  }
  Json own = keys_within<Spec>(document_);
  // A list stands for the table's main key.
  for (const auto& [table, key] : {std::pair{"statistics", "moments"}, {"sensitivities", "keys"}}) {
    if (own.contains(table) && own[table].is_array()) own[table] = Json{{key, own[table]}};
  }
  if (own.value("functionals", Json()) == Json::array()) own.erase("functionals");
  spec_ = read_table<Spec>("experiment", "", own);
  check_keys(spec_);
  check_statistics(spec_.statistics);
  spec_.functionals = single_contracts(spec_.functionals);
}

void ExperimentFile::check_uses() {
  if (document_.contains("sensitivities")) check_sensitivities(spec_);
  const bool sees_underlying = spec_.has_functionals() || document_.contains("functionals");
  if (spec_.data && !sees_underlying) {
    diagnostics_.warn(Code::values_of_process,
                      "statistics are those of Y, without its level; a functional sees the data");
  } else if (gives("underlying") && !sees_underlying) {
    throw InputError("underlying", "only functionals use it, and there are none",
                     "Add a [[functionals]] table, or remove it");
  }
  if (spec_.data && !gives("observations") && !gives("initial_state")) {
    diagnostics_.warn(Code::stationary_start,
                      "the start is stationary; give data_file to start from the last value");
  }
}

std::size_t ExperimentFile::cells() const {
  std::size_t count = 1;
  for (const Json& values : sweep_) count *= values.size();
  return count;
}

Json ExperimentFile::swept_keys(std::size_t cell) const {
  Json values = Json::object();
  std::size_t stride = cells();
  for (const auto& item : sweep_.items()) {
    stride /= item.value().size();
    values[item.key()] = item.value()[cell / stride % item.value().size()];
  }
  return values;
}

std::vector<SweptValue> ExperimentFile::swept(std::size_t cell) const {
  std::vector<SweptValue> values;
  for (const Json keys = swept_keys(cell); const auto& item : keys.items()) {
    const Json& value = item.value();
    values.push_back({item.key(), value.is_string() ? value.get<std::string>() : dump(value),
                      value.is_number()});
  }
  return values;
}

std::string ExperimentFile::label(std::size_t cell) const {
  std::string text;
  for (const Json keys = swept_keys(cell); const auto& item : keys.items())
    text += (text.empty() ? "" : ", ") + item.key() + " = " + printable(dump(item.value()));
  return text;
}

Settings ExperimentFile::settings(std::size_t cell, std::uint64_t seed) const {
  Json keys = base_;
  override_keys(keys, swept_keys(cell));
  if (const auto held = held_.find(cell); held != held_.end()) override_keys(keys, held->second);
  Settings result = to_settings(keys);
  result.seed = result.seed.value_or(seed);
  return result;
}

void ExperimentFile::keep_file_contents(const Settings& first) {
  if (!sweeps("time_column") && document_.erase("times_file") > 0 && !sweeps("times_file")) {
    document_["times"] = first.times;
    document_.erase("time_column");
  }
  if (document_.contains("rays") && !sweeps("rays")) document_["rays"] = to_json(first)["rays"];
}

void ExperimentFile::hold(std::size_t cell, const Json& keys, bool are_choices) {
  held_.try_emplace(cell, Json::object()).first->second.update(keys);
  spec_.has_recorded_choices = spec_.has_recorded_choices || are_choices;
}

}  // namespace carmats
