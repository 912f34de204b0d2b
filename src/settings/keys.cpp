#include "settings/keys.hpp"

#include <fmt/format.h>

#include <functional>

#include "carmats/error.hpp"
#include "carmats/version.hpp"
#include "io/text_file.hpp"
#include "settings/ray_keys.hpp"

namespace carmats {
namespace {

struct Binding {
  Key key;
  std::function<void(const Json&, Settings&)> read;
  std::function<void(const Settings&, Json&)> write;
};

template <class T>
constexpr std::string_view kind_of() {
  using std::is_same_v;
  if (is_same_v<T, std::optional<double>>) return "real";
  if (is_same_v<T, std::optional<std::uint64_t>>) return "whole";
  if (is_same_v<T, std::optional<std::string>>) return "text";
  if (is_same_v<T, std::vector<std::uint64_t>>) return "wholes";
  return is_same_v<T, std::vector<Ray>> ? "rays" : "reals";
}

template <class T>
Binding bind(const char* name, T Settings::*member, KeyForm form, const char* help) {
  const auto read = [=](const Json& table, Settings& settings) {
    read_member("", table, name, settings.*member);
  };
  const auto write = [=](const Settings& settings, Json& table) {
    const T& value = settings.*member;
    if constexpr (requires { value.has_value(); }) {
      if (value) table[name] = *value;
    } else {
      for (const auto& item : value) table[name].push_back(item);
    }
  };
  return {{name, form, help, kind_of<T>()}, read, write};
}

const std::vector<Binding>& bindings() {
  using enum KeyForm;
  using S = Settings;
  static const std::vector<Binding> all{
      bind("process", &S::process, text, "carma, or levy for the driver itself"),
      bind("driver", &S::driver, text, "tss, cts, gts, gaussian or rays"),
      bind("alpha", &S::alpha, number,
           "Index of stability; 0 for gamma, below 0 for compound Poisson"),
      bind("p", &S::p, number, "Tempering exponent (1)"),
      bind("delta", &S::delta, number, "Weight of the jumps (1)"),
      bind("lambda", &S::lambda, number, "Tempering rate (1); 0 for the stable law"),
      bind("delta_plus", &S::delta_plus, number, "cts: weight of upward jumps (delta)"),
      bind("delta_minus", &S::delta_minus, number, "cts: weight of downward jumps (delta)"),
      bind("lambda_plus", &S::lambda_plus, number, "cts: rate of upward jumps (lambda)"),
      bind("lambda_minus", &S::lambda_minus, number, "cts: rate of downward jumps (lambda)"),
      bind("beta", &S::beta, number, "gts: power of the tempering's decay"),
      bind("drift", &S::drift, list, "Added to the driver per unit time (0)"),
      bind("sigma", &S::sigma, list, "Volatility of a Brownian part (0; for gaussian, 1)"),
      bind("standard_deviation", &S::standard_deviation, number,
           "Scales the driver so that stationary Y, or L(1), has this one"),
      bind("rays", &S::rays, nested, "A general driver"),
      bind("ar", &S::ar, list, "a1,...,ap"),
      bind("ma", &S::ma, list, "b0,...,bq (1)"),
      bind("ar_matrices", &S::ar_matrices, nested, "A1,...,Ap of a multivariate process"),
      bind("ma_matrices", &S::ma_matrices, nested, "B0,...,Bq of a multivariate process"),
      bind("state_matrix", &S::state_matrix, nested, "A in dX = A X dt + B dL"),
      bind("input_matrix", &S::input_matrix, nested, "B in dX = A X dt + B dL"),
      bind("output_matrix", &S::output_matrix, nested, "C in Y = C X"),
      bind("initial_state", &S::initial_state, list, "X at time 0 (a stationary start)"),
      bind("observations", &S::observations, nested,
           "Rows of t, Y and perhaps its error; time 0 is the last of them"),
      bind("scheme", &S::scheme, text,
           "series, table or fastest (series; for the driver, fastest)"),
      bind("tolerance", &S::tolerance, number, "Picks n, kappa and nodes (1e-3)"),
      bind("n", &S::n, number, "Jumps per unit time"),
      bind("kappa", &S::kappa, number, "Burn-in before time 0"),
      bind("small_jumps", &S::small_jumps, text, "auto, gaussian, mean or drop"),
      bind("series", &S::series, text, "rosinski, inverse or rejection"),
      bind("nodes", &S::nodes, list, "table: Gauss nodes before the first time, and in a step"),
      bind("horizon", &S::horizon, number, "Last time of a regular grid"),
      bind("steps", &S::steps, number, "Steps of a regular grid"),
      bind("dt", &S::dt, number, "Step of a regular grid, with horizon or steps"),
      bind("times", &S::times, list, "Non-decreasing times"),
      bind("times_file", &S::times_file, text, "A table with a column of times or dates"),
      bind("time_column", &S::time_column, text, "That column's name, or its number from 1"),
      bind("paths", &S::paths, number, "Number of paths (1)"),
      bind("first_path", &S::first_path, number, "Number of the first path (0)"),
      bind("seed", &S::seed, number, "Random seed (random, and recorded)"),
      bind("backend", &S::backend, text, "auto, cuda, cpu or reference"),
      bind("precision", &S::precision, text, "single or double"),
      bind("threads", &S::threads, number, "CPU threads (all cores)"),
      bind("devices", &S::devices, list, "GPU numbers (all)"),
      bind("output", &S::output, text, "A .npy or .csv file, or - ; for run, a folder")};
  return all;
}

Json settings_of_record(const std::filesystem::path& file, const Json& record) {
  // Every version of the stream gives the same paths once n and kappa are given, as a record does.
  const Json stream = record.value("random_stream_version", Json());
  if (record["format_version"] != kRecordFormatVersion || !stream.is_number_unsigned() ||
      stream < 1 || stream > kRandomStreamVersion) {
    throw InputError(file.string(), "the record has a later format or random-stream version",
                     "Repeat the run with the release that the record names");
  }
  Json settings = record["settings"];
  if (!settings.is_object()) return settings;
  settings.erase("output");
  for (const char* key : {"underlying", "data"}) {
    if (record.contains(key)) settings[key] = record[key];
  }
  return settings;
}

void anchor_files(Json& value, const std::filesystem::path& folder, bool is_file) {
  if (value.is_string() && is_file) value = (folder / from_home(value.get<std::string>())).string();
  if (!value.is_structured()) return;
  for (const auto& item : value.items()) {
    anchor_files(item.value(), folder, value.is_object() ? item.key().ends_with("_file") : is_file);
  }
}

}  // namespace

const std::vector<Key>& settings_keys() {
  static const std::vector<Key> keys = [] {
    std::vector<Key> list;
    for (const Binding& binding : bindings()) list.push_back(binding.key);
    return list;
  }();
  return keys;
}

std::vector<std::string_view> settings_key_names() {
  std::vector<std::string_view> names;
  for (const Key& key : settings_keys()) names.push_back(key.name);
  return names;
}

Settings to_settings(const Json& table) {
  require_table("settings", table, settings_key_names());
  Settings settings;
  for (const Binding& binding : bindings()) binding.read(table, settings);
  return settings;
}

Json to_json(const Settings& settings) {
  Json table = Json::object();
  for (const Binding& binding : bindings()) binding.write(settings, table);
  return table;
}

Json read_keys(const std::filesystem::path& file) {
  Json table = read_document(file);
  if (table.contains("format_version") && table.contains("settings")) {
    table = settings_of_record(file, table);
  } else if (table.contains("format_version")) {
    if (table["format_version"] != 1) {
      throw InputError("format_version", "this release reads version 1 alone", "Upgrade carmats");
    }
    table.erase("format_version");
  }
  if (!table.is_object()) require_table(file.string(), table, settings_key_names());
  anchor_files(table, from_home(file).parent_path(), false);
  return table;
}

void override_keys(Json& table, const Json& overrides) {
  const auto given = [&](const char* key) { return overrides.contains(key); };
  const bool listed = given("times") || given("times_file");
  if (listed || given("horizon") || given("steps") || given("dt")) {
    table.erase("times");
    table.erase("times_file");
    if (!given("times_file")) table.erase("time_column");
  }
  // Of horizon, steps and dt only two may be left. The horizon gives way last.
  const auto count = [&] {
    return std::ranges::count_if(std::array{"horizon", "steps", "dt"}, [&](const char* key) {
      return given(key) || table.contains(key);
    });
  };
  for (const char* key : {"steps", "dt", "horizon"}) {
    if (listed || (count() == 3 && (given("horizon") || given("steps") || given("dt"))))
      table.erase(key);
  }
  table.update(overrides);
}

Settings load_settings(const std::filesystem::path& file) {
  Json table = read_keys(file);
  if (table.contains("data")) {
    for (const char* key : {"underlying", "data", "fit"}) table.erase(key);
  }
  return to_settings(table);
}

Settings settings_from_json(std::string_view text) {
  return to_settings(parse_json("settings", text));
}

std::string settings_to_json(const Settings& settings) {
  return dump(with_named_non_finite(to_json(settings)));
}

}  // namespace carmats
