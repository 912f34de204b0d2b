#include "settings/document.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "carmats/error.hpp"
#include "io/text_file.hpp"
#include "settings/date_keys.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

/// Their keys are set, and swept, one by one.
constexpr std::array kMergedTables{"constants", "volatility"};
constexpr std::string_view kOfVolatility = "volatility.";

Json settings_of_record(const std::filesystem::path& file, const Json& record) {
  const Json stream = record.value("random_stream_version", Json());
  if (record["format_version"] != kRecordFormatVersion || !stream.is_number_unsigned() ||
      !StreamRules::is_known(stream)) {
    throw InputError(file.string(), "the record has a later format or random-stream version",
                     "Repeat the run with the release that the record names");
  }
  Json settings = record["settings"];
  if (!settings.is_object()) return settings;
  settings.erase("output");
  // Once the choices are given, as in a record, versions of the stream differ in their tables
  // alone.
  if (stream != kRandomStreamVersion && settings.value("scheme", Json()) == "table")
    settings["random_stream_version"] = stream;
  if (record.contains("data")) settings["data"] = record["data"];
  // The paths of a forecast had the underlying beside their settings in release 0.2.0.
  if (record.contains("underlying") && !settings.contains("underlying"))
    settings.update({{"underlying", record["underlying"]}, {"values", "underlying"}});
  return settings;
}

void anchor_files(Json& value, const std::filesystem::path& folder, bool is_file) {
  if (value.is_string() && is_file && value != "-")
    value = (folder / from_home(value.get<std::string>())).string();
  if (!value.is_structured()) return;
  for (const auto& item : value.items()) {
    anchor_files(item.value(), folder, value.is_object() ? item.key().ends_with("_file") : is_file);
  }
}

void take_first_cell(Json& document, Diagnostics& diagnostics) {
  const Json sweep = sweep_of(document);
  if (!sweep.is_object() || sweep.empty()) return;
  Json first = Json::object();
  for (const auto& item : sweep.items()) {
    if (item.value().is_array() && !item.value().empty()) first[item.key()] = item.value()[0];
  }
  diagnostics.warn(
      Code::unused_key,
      fmt::format(
          "one model is needed, so the sweep's first cell is used, {}; give a key to pick another",
          printable(dump(first))));
  override_keys(document, keys_of_cell(first));
}

}  // namespace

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
  if (!table.is_object()) require_table(file.string(), table, key_names<Settings>());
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
  Json merged = overrides;
  for (const char* inner : kMergedTables) {
    if (!table.value(inner, Json()).is_object() || !overrides.value(inner, Json()).is_object())
      continue;
    merged[inner] = table[inner];
    merged[inner].update(overrides[inner]);
  }
  table.update(merged);
}

Json sweep_of(const Json& document) {
  Json sweep = document.value("sweep", Json::object());
  if (!sweep.is_object()) return sweep;
  Json flat = Json::object();
  for (const auto& item : sweep.items()) {
    const bool is_table =
        std::ranges::count(kMergedTables, item.key()) > 0 && item.value().is_object();
    for (const Json inner = is_table ? item.value() : Json::object();
         const auto& constant : inner.items())
      flat[item.key() + "." + constant.key()] = constant.value();
    if (!is_table) flat[item.key()] = item.value();
  }
  return flat;
}

std::optional<std::string> swept_constant(const std::string& key) {
  static const std::vector<std::string_view> of_settings = key_names<Settings>();
  if (std::ranges::count(of_settings, key) > 0 || key.starts_with(kOfVolatility))
    return std::nullopt;
  return key.starts_with("constants.") ? key.substr(key.find('.') + 1) : key;
}

Json keys_of_cell(const Json& swept) {
  Json keys = Json::object();
  for (const auto& item : swept.items()) {
    const std::optional<std::string> constant = swept_constant(item.key());
    (constant ? keys["constants"][*constant]
     : item.key().starts_with(kOfVolatility)
         ? keys["volatility"][item.key().substr(kOfVolatility.size())]
         : keys[item.key()]) = item.value();
  }
  return keys;
}

void override_experiment(Json& document, const Json& overrides) {
  // A fitted level stays when a rate is added to it, and so does the way to read its data.
  Json merged = overrides;
  for (const char* table : {"underlying", "data"}) {
    if (!document.contains("data") || !document.value(table, Json()).is_object() ||
        !overrides.value(table, Json()).is_object())
      continue;
    merged[table] = document[table];
    merged[table].update(overrides[table]);
  }
  override_keys(document, merged);
  // A sweep given beside a key wins over it, as in a file.
  if (overrides.contains("sweep") || !document.contains("sweep") || !document["sweep"].is_object())
    return;
  override_keys(document["sweep"], overrides);
  for (const auto& item : overrides.items()) document["sweep"].erase(item.key());
  for (const Json given = overrides.value("volatility", Json::object());
       const auto& item : given.items())
    document["sweep"].erase(std::string(kOfVolatility) + item.key());
}

Json model_keys(Json document, Diagnostics& diagnostics) {
  take_first_cell(document, diagnostics);
  resolve_data_file(document, diagnostics);
  add_calendar_of_data(document);
  const Json underlying = document.value("underlying", Json());
  const bool shows_underlying = document.value("values", Json()) == "underlying";
  if (shows_underlying || (document.contains("data") && underlying.contains("forward")))
    settle_underlying(document, calendar_of(document), diagnostics);
  if (shows_underlying) {
    diagnostics.add(warnings_of_fit(document));
  } else if (underlying.is_object() &&
             (document.contains("data") || !document.contains("functionals"))) {
    const bool exponential =
        underlying.value("exponential", Json()) == true || underlying.contains("spot");
    diagnostics.warn(
        Code::values_of_process,
        fmt::format("these are values of Y, and the {} {}; values = underlying gives those",
                    document.contains("data") ? "data are" : "underlying's are",
                    exponential ? "exp(level + Y)" : "level + Y"));
  }
  for (const std::string_view key : key_names<Spec>()) document.erase(std::string(key));
  return document;
}

Diagnostics warnings_of_fit(const Json& document) {
  const auto list = [&](const std::string& name) {
    std::vector<std::string> items;
    const Json fit = document.value("fit", Json());
    if (fit.contains(name) && !fit[name].empty()) read_value("fit." + name, fit[name], items);
    return items;
  };
  const std::vector<std::string> codes = list("warning_codes");
  Diagnostics diagnostics;
  std::size_t index = 0;
  for (std::string text : list("warnings")) {
    // Without a code, as from release 0.2.0, any warning may bear on a result.
    const Code code = code_named(index < codes.size() ? codes[index] : "").value_or(Code::fit_note);
    ++index;
    std::erase_if(text, [](unsigned char letter) { return letter < ' '; });
    if (about(code).outlives_fit) diagnostics.warn(code, "in the fit, " + text);
  }
  return diagnostics;
}

Settings load_settings(const std::filesystem::path& file) {
  Json table = read_keys(file);
  if (table.contains("data")) {
    add_calendar_of_data(table);
    if (!table.contains("values")) table.erase("underlying");
    table.erase("data");
    table.erase("fit");
  }
  return to_settings(table);
}

std::string read_keys_as_json(const std::filesystem::path& file) {
  return dump(with_named_non_finite(read_keys(file)));
}

std::string override_json_keys(std::string_view keys, std::string_view overrides) {
  Json document = parse_json("keys", keys);
  override_experiment(document, parse_json("keys", overrides));
  return dump(document);
}

std::string model_keys_as_json(std::string_view keys, Diagnostics& diagnostics) {
  return dump(model_keys(parse_json("keys", keys), diagnostics));
}

}  // namespace carmats
