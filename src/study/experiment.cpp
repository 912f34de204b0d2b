#include <fmt/format.h>

#include <cstddef>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "backends/backend.hpp"
#include "carmats/error.hpp"
#include "carmats/experiment.hpp"
#include "study/runner.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"

namespace carmats {
namespace {

namespace fs = std::filesystem;

void check_shard(const Study& study, const Shard& shard) {
  if (shard.index >= shard.count || shard.count > limits::kShards) {
    throw InputError(
        "shard", fmt::format("{}/{} does not exist", shard.index, shard.count),
        fmt::format("Give K/N with K from 0 to N - 1, and N at most {}", limits::kShards));
  }
  if (!study.cells[0].seed)
    throw InputError("seed", "shards must share one, and it is missing", "Give seed");
}

ExperimentRecord record_of_shards(const std::vector<fs::path>& folders) {
  if (folders.empty())
    throw InputError("folders", "there are none", "Give the folders of the shards");
  std::optional<ExperimentRecord> first;
  for (const fs::path& folder : folders) {
    const std::optional<ExperimentRecord> record = ExperimentRecord::read(folder);
    if (!first) first = record;
    if (!record || !record->has_same_experiment(*first)) {
      throw InputError("folders",
                       fmt::format("'{}' holds {} experiment", printable(folder.string()),
                                   record ? "another" : "no"),
                       "Give folders that shards of one experiment wrote, on one kind of back end");
    }
  }
  return *first;
}

bool follows(const std::shared_ptr<const Study>& study, const RunOptions& options) {
  if (options.team == nullptr || options.team->rank() == 0) return false;
  follow_rounds(*options.team, study, options.progress);
  return true;
}

}  // namespace

Experiment Experiment::load(const fs::path& file, const Settings& overrides,
                            std::vector<CustomFunctional> functionals, const Progress& progress) {
  return from_json(override_json_keys(read_keys_as_json(file), settings_to_json(overrides)),
                   std::move(functionals), progress);
}

Experiment Experiment::from_json(std::string_view text, std::vector<CustomFunctional> functionals,
                                 const Progress& progress) {
  return from_json(text, std::move(functionals), progress, nullptr);
}

Experiment Experiment::from_json(std::string_view text, std::vector<CustomFunctional> functionals,
                                 const Progress& progress, Team* team) {
  const ProgressScope scope(progress);
  const std::shared_ptr<void> gpu_memory = cuda_system().hold_memory();
  return Experiment(
      std::make_shared<Study>(ExperimentFile::parse(text, std::move(functionals)), team));
}

std::size_t Experiment::cells() const { return study_->cells.size(); }

const Settings& Experiment::settings(std::size_t cell) const { return study_->settings(cell); }

std::string Experiment::dry_run() const { return study_->dry_run(); }

Results Experiment::run(const RunOptions& options) const {
  const ProgressScope scope(options.progress);
  if (options.shard)
    throw InputError("output", "a shard needs a folder to leave its sums in", "Give one");
  if (follows(study_, options)) return {};
  Leader leader(options.team, *study_, nullptr);
  return run_study(*study_, options, leader, nullptr);
}

std::vector<SummaryRow> Experiment::run(const fs::path& folder, const RunOptions& options) const {
  const ProgressScope scope(options.progress);
  if (options.shard) check_shard(*study_, *options.shard);
  if (follows(study_, options)) return {};
  const std::optional<ExperimentRecord> record = ExperimentRecord::read(folder);
  const std::shared_ptr<const Study> study = record ? record->as_begun(study_) : study_;
  Folder sink(folder, *study, options.shard);
  Leader leader(options.team, *study, study != study_ ? &*record : nullptr);
  return run_study(*study, options, leader, &sink).rows;
}

std::vector<SummaryRow> merge_experiment(const std::vector<fs::path>& folders,
                                         const fs::path& output, const RunOptions& options) {
  const ProgressScope scope(options.progress);
  const std::shared_ptr<const Study> study = record_of_shards(folders).study();
  if (!ExperimentRecord::read(output) && !exists(output / "summary.csv")) {
    std::error_code ignored;  // Folder reports a place that cannot be written.
    create_directories(output, ignored);
    copy_file(folders[0] / "experiment.json", output / "experiment.json", ignored);
  }
  Folder sink(output, *study, std::nullopt, folders);
  Leader leader(nullptr, *study, nullptr);
  return run_study(*study, {.progress = options.progress, .diagnose = options.diagnose}, leader,
                   &sink)
      .rows;
}

}  // namespace carmats
