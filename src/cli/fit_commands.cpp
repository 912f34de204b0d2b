#include <fmt/format.h>

#include "carmats/backtest.hpp"
#include "carmats/error.hpp"
#include "carmats/fit_table.hpp"
#include "cli/commands.hpp"
#include "cli/python_report.hpp"
#include "cli/terminal.hpp"
#include "fit/fit_result.hpp"
#include "io/npy.hpp"
#include "io/output_file.hpp"
#include "simulation/job.hpp"

namespace carmats::cli {
namespace {

FitOptions fit_options_for(const Invocation& invocation) {
  if (invocation.files.size() != 1)
    throw InputError(
        "data", "a file is missing",
        fmt::format("Give a table of times and values: carmats {} DATA", invocation.command));
  Json keys = invocation.keys;
  keys.erase("output");
  return to_fit_options(keys);
}

/// The name that a flag gives to a table, checked before any work.
std::optional<std::string> table_file(const Invocation& invocation, const char* key) {
  std::optional<std::string> name = invocation.get<std::string>(key);
  if (!name) return name;
  if (is_npy(*name) || (name == "-" && std::string_view(key) != "output"))
    throw InputError(key, "it is a file of a table", "End the name in .csv");
  check_path_output(*name, {invocation.files[0]}, key);
  const OutputFile trial(*name);
  return name;
}

void fit_by_column(const Invocation& invocation, const FitOptions& options) {
  for (const char* key : {"report", "diagnostics", "innovations", "spectrum"}) {
    if (invocation.has(key))
      throw InputError(key, "it is of one fit, and by gives many", "Choose one series with where");
  }
  const std::optional<std::string> output = table_file(invocation, "output");
  const FitTable table(
      read_series_by(invocation.files[0], *invocation.get<std::string>("by"), options.data),
      options);
  if (output) write_file(*output, table.to_csv());
  if (output != "-")
    print(invocation.has("json") ? table.to_json() + "\n"
          : output ? fmt::format("wrote {} rows to {}\n", table.rows().size(), *output)
                   : table.to_csv());
  tell(table.diagnostics());
}

}  // namespace

void fit_command(const Invocation& invocation) {
  const FitOptions options = fit_options_for(invocation);
  if (invocation.has("by")) return fit_by_column(invocation, options);
  const auto output = invocation.get<std::string>("output");
  if (output) {
    check_model_output(*output, invocation.files[0]);
    const OutputFile trial(*output);
  }
  const std::optional<std::string> innovations = table_file(invocation, "innovations");
  const std::optional<std::string> spectrum = table_file(invocation, "spectrum");
  if (spectrum && spectrum == innovations)
    throw InputError("spectrum", "another output has the same name", "Give each its own");
  if (const auto page = invocation.get<std::string>("report"))
    check_report_output(*page, {invocation.files[0]});
  if (invocation.has("diagnostics") && !invocation.has("json"))
    warn(Code::unused_key, "diagnostics has no effect without json");
  const Fit fit(read_series(invocation.files[0], options.data), options);
  if (spectrum) write_file(*spectrum, fit.spectrum_csv());
  if (innovations) write_file(*innovations, fit.innovations_csv());
  if (output) fit.write(*output);
  if (output != "-") {
    print(invocation.has("json") ? fit.to_json(invocation.has("diagnostics")) + "\n"
                                 : fit.to_text() + (output ? "wrote " + *output + "\n" : ""));
  }
  tell(fit.diagnostics());
  if (invocation.has("report"))
    report_in_python("-", invocation.get<std::string>("report"), fit.to_json(true));
}

void backtest_command(const Invocation& invocation) {
  const FitOptions options = fit_options_for(invocation);
  BacktestOptions wanted;
  read_member("", invocation.options, "train", wanted.train);
  read_member("", invocation.options, "ahead", wanted.ahead);
  read_member("", invocation.options, "refit_every", wanted.refit_every);
  const Backtest backtest(read_series(invocation.files[0], options.data), options, wanted);
  print(invocation.has("json") ? backtest.to_json() + "\n" : backtest.to_text());
  tell(backtest.diagnostics());
}

}  // namespace carmats::cli
