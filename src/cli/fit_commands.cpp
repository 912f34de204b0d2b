#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "carmats/error.hpp"
#include "carmats/forecast.hpp"
#include "cli/commands.hpp"
#include "cli/flag_values.hpp"
#include "cli/python_report.hpp"
#include "cli/terminal.hpp"
#include "fit/fit_keys.hpp"
#include "io/output_file.hpp"
#include "io/text_file.hpp"
#include "settings/data_keys.hpp"
#include "support/checks.hpp"

namespace carmats::cli {
namespace {

Json words_of(const std::string& text) {
  Json words = Json::array();
  for (const std::string_view word : split(text, ',')) words.push_back(trimmed(word));
  return words;
}

/// A number with no name continues a list, as in ar=3,2.
Json fixed_values(const std::string& text) {
  Json table = Json::object();
  std::string name;
  for (const std::string word : words_of(text)) {
    const std::size_t equals = word.find('=');
    if (equals == std::string::npos && name != "ar" && name != "ma") {
      throw InputError("fix", fmt::format("'{}' is not NAME=VALUE", printable(word)),
                       "Give them as in alpha=0.5,drift=0, with decimal points");
    }
    if (equals != std::string::npos) table[name = trimmed(word.substr(0, equals))] = Json::array();
    table[name].push_back(flag_value(name, KeyForm::number, word.substr(equals + 1)));
  }
  return table;
}

Json data_flags(const Invocation& invocation) {
  Json table = Json::object();
  for (const std::string_view name : data_keys()) {
    const std::string key(name);
    if (!invocation.has(key)) continue;
    const std::string& text = invocation.options.at(key);
    table[key] = key == "log" ? Json(true) : key == "where" ? Json(split(text, '\n')) : Json(text);
  }
  return table;
}

FitOptions fit_flags(const Invocation& invocation) {
  Json table = invocation.keys;
  table.erase("output");
  table.update(data_flags(invocation));
  for (auto [key, text] : invocation.options) {
    std::ranges::replace(text, '\n', ',');
    if (key == "symmetric" || key == "noise") table[key] = true;
    if (key == "order" || key == "seasons") table[key] = flag_value(key, KeyForm::list, text);
    if (key == "max_order") table[key] = invocation.value(key);
    if (key == "weekdays" || key == "free") table[key] = words_of(text);
    if (key == "fix") table[key] = fixed_values(text);
    if (key == "driver") table[key] = text;
  }
  return to_fit_options(table);
}

void require_files(const Invocation& invocation, std::size_t count, const char* remedy) {
  if (invocation.files.size() != count) throw InputError("data", "a file is missing", remedy);
}

void print_predictions(const Forecast& forecast, const std::vector<double>& ahead,
                       const std::vector<double>& probabilities, bool as_json) {
  Json json{
      {"format_version", 1}, {"probabilities", probabilities}, {"warnings", forecast.warnings()}};
  std::string text = fmt::format("{:>8} {:>19} {:>12} {:>12}", "ahead", "time", "mean", "std dev");
  for (const double probability : probabilities)
    text += fmt::format(" {:>11g}%", 100 * probability);
  const auto cell = [](double value) {
    return fmt::format(" {:>12}", std::isinf(value)   ? "infinite"
                                  : std::isnan(value) ? "-"
                                                      : fmt::format("{:.6g}", value));
  };
  for (const double time : ahead) {
    const Prediction found = forecast.at(time, probabilities);
    text += fmt::format("\n{:>8g} {:>19}", time, found.time) + cell(found.mean) +
            cell(found.standard_deviation);
    for (const double quantile : found.quantiles) text += cell(quantile);
    for (const Json row = to_json(found); const auto& item : row.items())
      json[item.key()].push_back(item.value());
  }
  print(as_json
            ? dump(json, 2) + "\n"
            : text + "\nThe parameters are taken as known, and measurement noise is left out.\n");
}

void write_paths(const Forecast& forecast, const Invocation& invocation, Settings run) {
  if (!run.horizon && !run.steps && !run.dt) run.times = invocation.numbers("ahead");
  const Simulation simulation = forecast.simulation(run);
  for (const std::string& warning : simulation.warnings()) {
    if (std::ranges::count(forecast.warnings(), warning) == 0) warn(warning);
  }
  simulation.write(*run.output, ProgressLine().callback());
  if (run.output == "-" || invocation.has("json")) return;
  print(fmt::format("wrote {} paths of {} times to {}, with seed {}\n", simulation.paths(),
                    simulation.points(), *run.output, *simulation.settings().seed));
}

}  // namespace

void fit_command(const Invocation& invocation) {
  require_files(invocation, 1, "Give a table of times and values: carmats fit DATA");
  const FitOptions options = fit_flags(invocation);
  std::optional<std::string> output;
  read_member("", invocation.keys, "output", output);
  if (output) {
    check_model_output(*output, invocation.files[0]);
    const OutputFile trial(*output);
  }
  const Fit fit(read_series(invocation.files[0], options.data), options);
  if (output) fit.write(*output);
  if (output != "-") {
    print(invocation.has("json") ? fit.to_json(invocation.has("diagnostics")) + "\n"
                                 : fit.to_text() + (output ? "wrote " + *output + "\n" : ""));
  }
  for (const std::string& warning : fit.warnings()) warn(warning);
  if (invocation.has("report"))
    report_in_python("-", invocation.options.at("report"), fit.to_json(true));
}

void forecast_command(const Invocation& invocation) {
  require_files(invocation, 2, "Give a model and its data: carmats forecast MODEL DATA");
  const Forecast forecast(invocation.files[0], invocation.files[1],
                          to_data_options("", data_flags(invocation)));
  for (const std::string& warning : forecast.warnings()) warn(warning);
  const Settings run = to_settings(invocation.keys);
  if (!run.output && !invocation.keys.empty() && !(invocation.keys.size() == 1 && run.threads))
    throw InputError("output", "a grid, paths and a seed are for a file of paths",
                     "Give --output NAME.npy or NAME.csv");
  if (run.output != "-" && (!run.output || invocation.has("ahead"))) {
    print_predictions(
        forecast, invocation.has("ahead") ? invocation.numbers("ahead") : std::vector{1.0},
        invocation.has("quantile") ? invocation.numbers("quantile") : std::vector{0.05, 0.5, 0.95},
        invocation.has("json"));
  }
  if (run.output) write_paths(forecast, invocation, run);
}

}  // namespace carmats::cli
