#include "cli/command_table.hpp"

#include "fit/fit_keys.hpp"
#include "settings/keys.hpp"

namespace carmats::cli {
namespace {

std::vector<Option> with_data_options(std::vector<Option> options) {
  options.insert(options.begin(),
                 {{"time_column", "TEXT", "A name, or a number from 1"},
                  {"value_column", "TEXT", "Likewise"},
                  {"error_column", "TEXT", "Likewise, for the values' standard errors"},
                  {"where", "COLUMN=VALUE", "Take only these rows; may be repeated", true},
                  {"from", "TEXT", "The first date or time"},
                  {"to", "TEXT", "The last"},
                  {"log", "", "Model the logarithm of the values"},
                  {"clock", "TEXT", "time (dates count in days), or rows for one unit a row"},
                  {"json", "", "Print JSON"}});
  return options;
}

Command fit_entry() {
  std::vector<std::string_view> keys = driver_parameters();
  keys.insert(keys.end(), {"ar", "ma", "threads", "output"});
  return {"fit",
          "Fit a model to a series; a parameter that is given is fixed",
          "DATA",
          keys,
          with_data_options(
              {{"driver", "TEXT", "cts (the default), tss, gts or gaussian"},
               {"order", "P,Q", "Of ar and ma (chosen by BIC)"},
               {"max_order", "NUMBER", "The highest p that BIC tries (3)"},
               {"symmetric", "", "cts: the same jumps up and down"},
               {"seasons", "LIST", "Periods, each with a cosine and a sine", true},
               {"weekdays", "LIST", "all, or days such as sat,sun", true},
               {"noise", "", "Estimate white noise of measurement"},
               {"fix", "NAME=VALUE,...", "Any parameter, such as level=0 or noise=0.1", true},
               {"free", "LIST", "p, which then comes with its profile, or sigma", true},
               {"report", "FILE", "An HTML page (needs the Python package)"},
               {"diagnostics", "", "With --json: add the series, its innovations and their law"}}),
          "prices.csv --log --driver cts --output model.toml",
          "The model file, NAME.toml"};
}

}  // namespace

std::vector<Command> commands() {
  const std::vector<std::string_view> all = settings_key_names();
  const Option json{"json", "", "Print JSON"};
  const Option with{"with", "FILE", "More keys, which go over those of the first file"};
  return {
      {"simulate",
       "Simulate CARMA paths; with no output, print sample beside exact moments",
       "FILE",
       all,
       {with},
       "--driver tss --alpha 0.5 --ar 3,2 --ma 3,1 --horizon 10 --dt 0.01 --paths 100 -o "
       "paths.npy"},
      {"levy",
       "Simulate paths of the driver; --times 1 gives i.i.d. variates",
       "FILE",
       all,
       {with},
       "--driver cts --alpha 1.4 --times 1 --paths 1000 -o draws.csv"},
      {"describe",
       "Print roots, moments, the chosen n and kappa, and the errors that remain",
       "FILE",
       all,
       {with, json, {"lags", "LIST", "Lags for auto- and cross-covariances"}},
       "--driver cts --alpha 1.4 --ar 3,2 --lags 0.5,1",
       "Ignored"},
      {"law",
       "Print values of the exact law",
       "FILE",
       all,
       {with,
        json,
        {"cdf", "LIST", "Points"},
        {"sf", "LIST", "Points; the upper tail"},
        {"pdf", "LIST", "Points"},
        {"logcdf", "LIST", "Points"},
        {"logsf", "LIST", "Points"},
        {"logpdf", "LIST", "Points"},
        {"quantile", "LIST", "Probabilities"},
        {"isf", "LIST", "Probabilities of the upper tail; their quantiles"},
        {"autocovariance", "LIST", "Lags"},
        {"spectrum", "LIST", "Angular frequencies"},
        {"cf", "LIST", "Arguments of the characteristic function"},
        {"kernel", "LIST", "Lags"},
        {"time", "NUMBER", "For the driver or a known start (the grid's last time)"},
        {"component", "NUMBER", "Of a multivariate process (0)"}},
       "model.toml --quantile 0.01,0.99",
       "Ignored"},
      fit_entry(),
      {"forecast",
       "Print means and quantiles after the end of a series, or write paths from there",
       "MODEL DATA",
       {"horizon", "steps", "dt", "paths", "first_path", "seed", "scheme", "tolerance", "backend",
        "precision", "threads", "output"},
       with_data_options({{"ahead", "LIST", "Times after the last value (1)"},
                          {"quantile", "LIST", "Probabilities (0.05,0.5,0.95)"}}),
       "model.toml prices.csv --ahead 1,10 --quantile 0.01,0.5,0.99",
       "A .npy or .csv file of paths, at --ahead or on a grid"},
      {"run",
       "Run or resume an experiment in the folder --output",
       "FILE",
       all,
       {with,
        {"dry_run", "", "Print the cells, the cost and the memory"},
        {"shard", "K/N", "Draw share K of N, from 0"},
        {"data_file", "FILE", "Start from the end of this series"}},
       "experiment.toml --output results",
       "The experiment's folder"},
      {"merge",
       "Join the shards of an experiment",
       "FOLDERS",
       {"output"},
       {},
       "shard0 shard1 --output results",
       "The folder for the summary (the one folder given)"},
      {"paper",
       "Run the paper's Tables 1 to 5 in the folder --output",
       "",
       {"paths", "seed", "backend", "precision", "threads", "devices", "output"},
       {{"largest_n", "NUMBER", "Leave out the levels above this"}},
       "--output study --largest-n 100",
       "The study's folder"},
      {"report",
       "Turn an experiment's folder, or a fitted model, into an HTML page (needs the Python "
       "package)",
       "FOLDER",
       {"output"},
       {},
       "results",
       "The page (FOLDER/report.html)"},
      {"verify", "Check every back end against the reference and the exact law", "", {}, {}, ""}};
}

}  // namespace carmats::cli
