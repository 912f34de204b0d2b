#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "carmats/error.hpp"
#include "carmats/forecast.hpp"
#include "cli/commands.hpp"
#include "cli/python_report.hpp"
#include "cli/terminal.hpp"
#include "fit/fit_result.hpp"
#include "io/output_file.hpp"
#include "io/text_file.hpp"
#include "settings/sample.hpp"
#include "simulation/job.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"

namespace carmats::cli {
namespace {

Json to_json(const Prediction& prediction) {
  return {{"ahead", prediction.ahead},
          {"time", prediction.time},
          {"mean", prediction.mean},
          {"standard_deviation", prediction.standard_deviation},
          {"quantiles", prediction.quantiles},
          {"level", prediction.level},
          {"process_mean", prediction.process_mean},
          {"process_standard_deviation", prediction.process_standard_deviation}};
}

void require_files(const Invocation& invocation, std::size_t count, const char* remedy) {
  if (invocation.files.size() != count) throw InputError("data", "a file is missing", remedy);
}

std::vector<double> times_ahead(const Forecast& forecast, const Invocation& invocation) {
  std::vector<double> ahead;
  if (const auto rows = invocation.get<std::uint64_t>("rows_ahead")) {
    if (invocation.has("ahead") || *rows < 1 || *rows > limits::kRecordedDates)
      throw InputError("rows_ahead", "it is out of range, or is given with ahead",
                       fmt::format("Give it alone, from 1 to {}", limits::kRecordedDates));
    for (std::uint64_t row = 1; row <= *rows; ++row) ahead.push_back(forecast.time_to_row(row));
  }
  for (const Json& time : invocation.options.value("ahead", Json::array()))
    ahead.push_back(time.is_string() ? forecast.time_of(time.get<std::string>())
                                     : time.get<double>());
  return ahead;
}

void print_predictions(const Forecast& forecast, const std::vector<double>& ahead,
                       const std::vector<double>& probabilities, bool as_json) {
  Json json{{"format_version", 1}, {"probabilities", probabilities}};
  write_warnings(forecast.diagnostics(), json);
  std::vector<Prediction> predictions;
  std::size_t width = 19;
  for (const double time : ahead)
    width = std::max(width, predictions.emplace_back(forecast.at(time, probabilities)).time.size());
  std::string text =
      fmt::format("{:>8} {:>{}} {:>12} {:>12}", "ahead", "time", width, "mean", "std dev");
  for (const double probability : probabilities)
    text += fmt::format(" {:>11g}%", 100 * probability);
  const auto field = [](double value) {
    return fmt::format(" {:>12}", std::isinf(value)   ? "infinite"
                                  : std::isnan(value) ? "-"
                                                      : fmt::format("{:.6g}", value));
  };
  for (const Prediction& found : predictions) {
    text += fmt::format("\n{:>8g} {:>{}}", found.ahead, found.time, width) + field(found.mean) +
            field(found.standard_deviation);
    for (const double quantile : found.quantiles) text += field(quantile);
    for (const Json row = to_json(found); const auto& item : row.items())
      json[item.key()].push_back(item.value());
  }
  print(as_json
            ? dump(json, 2) + "\n"
            : text + "\nThe parameters are taken as known, and measurement noise is left out.\n");
}

void write_paths(const Forecast& forecast, const Invocation& invocation, Settings run) {
  if (!run.horizon && !run.steps && !run.dt && !run.times_file)
    run.times = times_ahead(forecast, invocation);
  const Simulation simulation = forecast.simulation(run);
  for (const Diagnostic& diagnostic : simulation.diagnostics()) {
    if (std::ranges::count(forecast.warnings(), diagnostic.text) == 0) tell(diagnostic);
  }
  simulation.write(*run.output, ProgressLine().callback());
  if (run.output == "-" || invocation.has("json")) return;
  print(fmt::format("wrote {} paths of {} times to {}, with seed {}\n", simulation.paths(),
                    simulation.points(), *run.output, *simulation.settings().seed));
}

}  // namespace

void fit_command(const Invocation& invocation) {
  require_files(invocation, 1, "Give a table of times and values: carmats fit DATA");
  const auto output = invocation.get<std::string>("output");
  Json keys = invocation.keys;
  keys.erase("output");
  const FitOptions options = to_fit_options(keys);
  if (output) {
    check_model_output(*output, invocation.files[0]);
    const OutputFile trial(*output);
  }
  if (const auto page = invocation.get<std::string>("report"))
    check_report_output(*page, {invocation.files[0]});
  if (invocation.has("diagnostics") && !invocation.has("json"))
    warn(Code::unused_key, "diagnostics has no effect without json");
  const Fit fit(read_series(invocation.files[0], options.data), options);
  if (output) fit.write(*output);
  if (output != "-") {
    print(invocation.has("json") ? fit.to_json(invocation.has("diagnostics")) + "\n"
                                 : fit.to_text() + (output ? "wrote " + *output + "\n" : ""));
  }
  tell(fit.diagnostics());
  if (invocation.has("report"))
    report_in_python("-", invocation.get<std::string>("report"), fit.to_json(true));
}

void forecast_command(const Invocation& invocation) {
  require_files(invocation, 2, "Give a model and its data: carmats forecast MODEL DATA");
  if (const auto output = invocation.get<std::string>("output")) {
    check_path_output(*output, {invocation.files.begin(), invocation.files.end()});
    const OutputFile trial(*output);
  }
  const Forecast forecast(
      invocation.files[0], invocation.files[1],
      read_table<DataOptions>("flags", "", keys_within<DataOptions>(invocation.keys)));
  tell(forecast.diagnostics());
  Json of_paths = keys_within<Settings>(invocation.keys);
  for (const std::string_view of_data : key_names<DataOptions>())
    of_paths.erase(std::string(of_data));
  const Settings run = forecast.run_from_json(dump(with_named_non_finite(of_paths)));
  if (!run.output && of_paths.size() > of_paths.count("threads"))
    throw InputError("output", "a grid, paths and a seed are for a file of paths",
                     "Give --output NAME.npy or NAME.csv");
  const std::vector<double> ahead = times_ahead(forecast, invocation);
  if (run.output != "-" && (!run.output || !ahead.empty())) {
    print_predictions(
        forecast, ahead.empty() ? std::vector{forecast.default_ahead()} : ahead,
        invocation.has("quantile") ? invocation.numbers("quantile") : std::vector{0.05, 0.5, 0.95},
        invocation.has("json"));
  }
  if (run.output) write_paths(forecast, invocation, run);
}

}  // namespace carmats::cli
