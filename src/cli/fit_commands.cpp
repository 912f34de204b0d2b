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
#include "support/checks.hpp"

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

void print_predictions(const Forecast& forecast, const std::vector<double>& ahead,
                       const std::vector<double>& probabilities, bool as_json) {
  Json json{{"format_version", 1}, {"probabilities", probabilities}};
  write_warnings(forecast.diagnostics(), json);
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
  const Forecast forecast(
      invocation.files[0], invocation.files[1],
      read_table<DataOptions>("flags", "", keys_within<DataOptions>(invocation.keys)));
  tell(forecast.diagnostics());
  const Json of_paths = keys_within<Settings>(invocation.keys);
  Settings run = to_settings(of_paths);
  run.time_column.reset();  // It is that of the data.
  if (!run.output && of_paths.size() > of_paths.count("threads") + of_paths.count("time_column"))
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
