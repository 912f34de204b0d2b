#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cli/commands.hpp"
#include "cli/terminal.hpp"
#include "estimate/estimation.hpp"
#include "io/output_file.hpp"
#include "settings/document.hpp"
#include "simulation/record.hpp"
#include "support/checks.hpp"

namespace carmats::cli {
namespace {

/// So that one file serves both `simulate` and `levy`.
void drop_carma_keys(Json& keys, const Json& flags) {
  std::vector<std::string> dropped;
  for (const std::string key :
       {"ar", "ma", "ar_matrices", "ma_matrices", "state_matrix", "input_matrix", "output_matrix",
        "initial_state", "observations", "kappa", "nodes"}) {
    // A clock has a burn-in and nodes of its own.
    const bool serves_clock = keys.contains("volatility") && !keys.contains("ar") &&
                              dropped.empty() &&
                              (key == "observations" || key == "kappa" || key == "nodes");
    if (!serves_clock && !flags.contains(key) && keys.erase(key) > 0) dropped.emplace_back(key);
  }
  if (!dropped.empty()) {
    warn(Code::unused_key,
         fmt::format("levy simulates the driver alone, and ignores {}", fmt::join(dropped, ", ")));
  }
}

/// A record may be written again by the run that it repeats.
void protect_model_file(const std::string& name, const std::string& output) {
  const std::filesystem::path file = from_home(name);
  std::error_code missing;
  if (equivalent(file, from_home(output), missing) ||
      (equivalent(file, from_home(output + ".json"), missing) &&
       !read_document(file).contains("settings"))) {
    throw InputError("output",
                     fmt::format("it would replace the input '{}'", printable(file.string())),
                     "Choose another name");
  }
}

std::string moment_text(double value) {
  return std::isnan(value) ? "-" : std::isinf(value) ? "infinite" : fmt::format("{:.6g}", value);
}

std::string moments_table(const std::vector<SummaryRow>& rows, bool multivariate) {
  constexpr const char* kLine = "{:<22} {:>13} {:>13} {:>13}{}\n";
  std::string text = fmt::format(
      kLine, rows[0].date.empty() ? fmt::format("at t = {}", rows[0].t) : "at " + rows[0].date,
      "sample", "exact", "std error", "");
  for (const SummaryRow& row : rows) {
    const std::string name = row.statistic == "kurtosis" ? "excess kurtosis" : row.statistic;
    text += fmt::format(kLine, multivariate ? fmt::format("{} [{}]", name, row.component) : name,
                        moment_text(row.estimate), moment_text(row.exact),
                        moment_text(row.standard_error), row.note.empty() ? "" : "  " + row.note);
  }
  return text;
}

std::string scheme_text(const Settings& chosen) {
  if (!chosen.per_path.empty())
    return chosen.scheme.value_or("as chosen") + " for each path's own model";
  if (chosen.scheme == "series") {
    return fmt::format("series: n = {}, kappa = {}, small_jumps = {}", *chosen.n,
                       chosen.kappa.value_or(0), *chosen.small_jumps);
  }
  return chosen.nodes.empty() ? "table"
                              : fmt::format("table: nodes = [{}], kappa = {}",
                                            fmt::join(chosen.nodes, ", "), *chosen.kappa);
}

std::string run_lines(const Simulation& simulation) {
  const Settings& chosen = simulation.settings();
  const std::string& reason = simulation.backend_reason();
  return fmt::format("paths     {} of {} points, seed {}\n", simulation.paths(),
                     simulation.points(), *chosen.seed) +
         fmt::format("scheme    {}, accuracy {:.2g}\n", scheme_text(chosen),
                     simulation.accuracy()) +
         fmt::format("back end  {}: {}, {} precision\n", *chosen.backend, simulation.device(),
                     simulation.double_precision() ? "double" : "single") +
         (reason.empty() ? "" : fmt::format("          {}\n", reason));
}

void print_summary(const Settings& settings) {
  using enum Statistic;
  const Request request(settings);
  tell(request.diagnostics);
  const Spec spec{.statistics = {.times = {request.model.grid ? request.model.grid->last() : 0},
                                 .moments = {mean, variance, skewness, kurtosis}}};
  const auto estimation = std::make_shared<Estimation>(spec, request, Purpose::paths);
  estimation->prepare();
  const Job& job = estimation->job();
  const Settings chosen = recorded_settings(job);
  for (const Diagnostic& diagnostic : job.diagnostics) {
    if (std::ranges::count(request.diagnostics, diagnostic.text, &Diagnostic::text) == 0)
      tell(diagnostic);
  }

  std::string text;
  {
    ProgressLine progress;
    const Tally tally = estimation->draw({*chosen.first_path, *chosen.paths}, progress.callback());
    const double seconds = progress.seconds();
    const double rate = static_cast<double>(*chosen.paths) / seconds;
    text = run_lines(Simulation(std::shared_ptr<const Job>(estimation, &job), chosen)) +
           fmt::format("speed     {:.3g} s: {:.3g} paths/s, {:.3g} {}/s, {:.3g} points/s\n\n",
                       seconds, rate, rate * job.schedule.jumps_per_path,
                       job.method.scheme == Scheme::table ? "draws" : "jumps",
                       rate * job.schedule.points) +
           moments_table(estimation->rows(tally), job.schedule.outputs > 1);
  }
  print(text);
}

}  // namespace

void simulate_command(const Invocation& invocation) {
  Json keys = invocation.model_keys();
  if (invocation.command == "levy") {
    drop_carma_keys(keys, invocation.keys);
    keys["process"] = "levy";
  }
  if (invocation.has_experiment() && !invocation.keys.contains("output")) keys.erase("output");
  Settings settings = to_settings(keys);
  const PathFiles files{settings.output, invocation.get<std::string>("jumps"),
                        invocation.get<double>("jumps_above").value_or(0),
                        invocation.get<std::string>("driver_output")};
  if (invocation.has("jumps_above") && !files.jumps)
    warn(Code::unused_key, "jumps_above has no effect without jumps");
  if (!files.paths && !files.jumps && !files.driver) return print_summary(settings);
  if (files.jumps && settings.scheme.value_or("fastest") == "fastest" && !settings.volatility)
    settings.scheme = name_of(Scheme::series);
  check_path_files(files, files_named_in(invocation.document()));
  std::vector<std::string> written;
  bool may_print = true;
  for (const std::optional<std::filesystem::path>& file :
       {files.paths, files.jumps, files.driver}) {
    if (!file) continue;
    for (const std::string& name : invocation.files) protect_model_file(name, *file);
    if (invocation.has("with")) protect_model_file(*invocation.get<std::string>("with"), *file);
    const bool is_new = file != "-" && !exists(from_home(*file));
    if (is_new) const OutputFile trial(*file);
    // Anything else may be standard output under another name.
    may_print = may_print && (is_new || is_regular_file(symlink_status(from_home(*file))));
    written.push_back(file->string());
    if (file == files.paths) written.push_back(file->string() + ".json");
  }
  const Simulation simulation(settings);
  tell(simulation.diagnostics());
  if (settings.output.value_or("-") == "-" && !settings.seed) {
    warn(Code::unrecorded_seed,
         fmt::format("{} has no record; to repeat this run, give --seed {}",
                     settings.output ? "standard output" : "a run with no output",
                     *simulation.settings().seed));
  }
  simulation.write_files(files, ProgressLine().callback());
  if (may_print)
    print(fmt::format("wrote     {}\n", fmt::join(written, " and ")) + run_lines(simulation));
}

}  // namespace carmats::cli
