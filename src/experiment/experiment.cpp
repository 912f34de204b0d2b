#include "carmats/experiment.hpp"

#include <fmt/format.h>

#include <set>

#include "carmats/error.hpp"
#include "experiment/folder.hpp"
#include "experiment/rounds.hpp"
#include "experiment/runner.hpp"
#include "settings/keys.hpp"
#include "support/checks.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

namespace fs = std::filesystem;

void check_shard(const Study& study, const Shard& shard) {
  if (shard.index >= shard.count || shard.count > 1'000'000) {
    throw InputError("shard", fmt::format("{}/{} does not exist", shard.index, shard.count),
                     "Give K/N with K from 0 to N - 1, and N at most 1000000");
  }
  if (!study.cells[0].settings.seed) {
    throw InputError("seed", "shards must share one, and it is missing", "Give seed");
  }
}

/// Each warning once, with the first cell that has it.
void report_warnings(const Study& study, const RunOptions& options) {
  constexpr std::size_t kMostShown = 5;
  std::set<std::string> seen;
  for (std::size_t cell = 0; cell < study.cells.size(); ++cell) {
    for (const std::string& warning : study.cells[cell].warnings) {
      if (!seen.insert(warning).second || seen.size() > kMostShown) continue;
      options.notify(study.cells.size() > 1 ? fmt::format("cell {}: {}", cell, warning) : warning);
    }
  }
  if (seen.size() > kMostShown) {
    options.notify(fmt::format("experiment.json has {} more warnings", seen.size() - kMostShown));
  }
}

Json record_of_shards(const std::vector<fs::path>& folders) {
  if (folders.empty()) {
    throw InputError("folders", "there are none", "Give the folders of the shards");
  }
  std::optional<Json> first;
  for (const fs::path& folder : folders) {
    std::optional<Json> record = read_experiment_record(folder);
    if (!first) first = record;
    const auto differs = [&](const char* member) {
      return record->value(Json::json_pointer(member), Json()) !=
             first->value(Json::json_pointer(member), Json());
    };
    if (!record || differs("/identity") || differs("/cells/0/backend")) {
      throw InputError("folders",
                       fmt::format("'{}' holds {} experiment", printable(folder.string()),
                                   record ? "another" : "no"),
                       "Give folders that shards of one experiment wrote, on one kind of back end");
    }
  }
  return *first;
}

}  // namespace

Experiment Experiment::load(const fs::path& file, const Settings& overrides,
                            std::vector<CustomFunctional> functionals, const Progress& progress) {
  const PulseListener listener(progress);
  Json document = read_keys(file);
  override_experiment(document, to_json(overrides));
  return Experiment(std::make_shared<Study>(Spec(std::move(document), std::move(functionals))));
}

Experiment Experiment::from_json(std::string_view text, std::vector<CustomFunctional> functionals,
                                 const Progress& progress) {
  const PulseListener listener(progress);
  return Experiment(
      std::make_shared<Study>(Spec(parse_json("experiment", text), std::move(functionals))));
}

std::size_t Experiment::cells() const { return study_->cells.size(); }
const Settings& Experiment::settings(std::size_t cell) const {
  return study_->cells.at(cell).settings;
}
std::string Experiment::dry_run() const { return study_->dry_run(); }

std::vector<SummaryRow> Experiment::run(const fs::path& folder, const RunOptions& options) const {
  const PulseListener listener(options.progress);
  if (options.shard) check_shard(*study_, *options.shard);
  if (options.team != nullptr && options.team->rank() > 0) {
    follow_rounds(*options.team, study_, options.progress);
    return {};
  }
  const Json controls = read_experiment_record(folder)
                            .value_or(Json::object())
                            .value("/experiment/controls"_json_pointer, Json());
  const std::shared_ptr<const Study> study =
      as_begun(study_, stream_version_of(folder), controls != false);
  if (options.notify) report_warnings(*study, options);
  const auto advised =
      std::ranges::find_if(study->cells, [](const auto& cell) { return !cell.advice.empty(); });
  if (options.advise && advised != study->cells.end()) {
    options.advise((cells() > 1 ? fmt::format("cell {}: ", advised - study->cells.begin()) : "") +
                   advised->advice);
  }
  return run_study(*study, folder, options);
}

std::vector<SummaryRow> merge_experiment(const std::vector<fs::path>& folders,
                                         const fs::path& output, const RunOptions& options) {
  const Json record = record_of_shards(folders);
  if (!record.value("custom_functionals", Json()).empty()) {
    throw InputError("functionals",
                     "the experiment has functionals of your own, which the folder cannot hold",
                     "Write the shards to one folder, then run the experiment there with no shard");
  }
  Json document = record["experiment"];
  document.erase("threads");
  document.erase("devices");
  // A login node can merge what GPUs drew.
  if (document.value("backend", Json()) == "cuda") document["backend"] = "auto";
  if (!document.value("sweep", Json::object()).contains("seed")) document["seed"] = record["seed"];
  Spec spec(document, {}, stream_version_of(folders[0]));
  // Swept files may have moved, or be named from another folder. The record has what they held.
  const bool swept_times = spec.sweep.contains("times_file") || spec.sweep.contains("time_column");
  for (std::size_t cell = 0; cell < spec.cells() && (swept_times || spec.sweep.contains("rays"));
       ++cell) {
    Json& held = spec.read_from_files.emplace_back(Json::object());
    for (const char* key : {"times", "rays"}) {
      if (const Json value = recorded_setting(record, cell, key); !value.is_null())
        held[key] = value;
    }
  }
  const PulseListener listener(options.progress);
  const Study study(std::move(spec));
  if (!read_experiment_record(output) && !exists(output / "summary.csv")) {
    std::error_code ignored;  // Folder reports a place that cannot be written.
    create_directories(output, ignored);
    copy_file(folders[0] / "experiment.json", output / "experiment.json", ignored);
  }
  return run_study(study, output, {.progress = options.progress, .notify = options.notify},
                   folders);
}

}  // namespace carmats
