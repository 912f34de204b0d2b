#include "study/folder.hpp"

#include <fmt/format.h>
#include <sys/file.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "carmats/error.hpp"
#include "io/npy.hpp"
#include "io/output_file.hpp"
#include "simulation/job.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"

namespace carmats {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void refuse(const fs::path& path, const std::string& cause,
                         const std::string& remedy) {
  throw InputError("output", fmt::format("'{}' {}", printable(path.string()), cause), remedy);
}

std::set<std::string> hardware_of(const std::vector<fs::path>& folders) {
  std::set<std::string> all;
  for (const fs::path& folder : folders) {
    if (const auto record = ExperimentRecord::read(folder)) all.merge(record->hardware());
  }
  return all;
}

std::vector<fs::path> with_first(const fs::path& first, std::vector<fs::path> others) {
  others.insert(others.begin(), first);
  return others;
}

}  // namespace

Folder::Folder(const fs::path& path, const Study& study, std::optional<Shard> shard,
               std::vector<fs::path> merged)
    : path_(path),
      merging_(!merged.empty()),
      is_shared_(shard.has_value()),
      locks_(lock_for(shard)),
      record_(claim(study)),
      merged_hardware_(hardware_of(merged)),
      checkpoints_(with_first(path, std::move(merged)), identity_of(study, seed()),
                   study.cells.size()) {
  for (std::size_t cell = 0; cell < study.cells.size(); ++cell) {
    if (!merging_) require_backend(cell, study.cells[cell].backend);
    if (!study.cells[cell].correction.empty()) checkpoints_.mark_corrected(cell);
  }
}

std::vector<Folder::Lock> Folder::lock_for(std::optional<Shard> shard) const {
  std::error_code error;
  create_directories(path_ / "checkpoints", error);
  if (error)
    refuse(path_, "cannot be made a folder: " + error.message(),
           "Give a folder that can be written");
  std::vector<Lock> locks;
  locks.push_back(lock("run", (shard ? LOCK_SH : LOCK_EX) | LOCK_NB));
  if (shard)
    locks.push_back(
        lock(fmt::format("shard-{}-of-{}", shard->index, shard->count), LOCK_EX | LOCK_NB));
  return locks;
}

// The system drops a lock when its process dies, however it dies.
Folder::Lock Folder::lock(const std::string& name, int mode) const {
  Lock file(std::fopen((path_ / "checkpoints" / (name + ".lock")).c_str(), "a+e"));
  if (!file)
    refuse(path_, std::string("cannot be written: ") + std::strerror(errno),
           "Give a folder that can be written");
  // Any other failure is a file system with no locks, as on some clusters.
  if (flock(fileno(file.get()), mode) != 0 && errno == EWOULDBLOCK) {
    refuse(path_, "is in use by a live run",
           "Wait for that run, stop it, or choose another folder");
  }
  return file;
}

ExperimentRecord Folder::claim(const Study& study) const {
  const Lock alone = lock("record", LOCK_EX);
  if (std::optional<ExperimentRecord> found = ExperimentRecord::read(path_)) {
    if (found->describes(study)) return std::move(*found);
    refuse(path_, "holds another experiment, which its experiment.json describes",
           "Choose another folder, or delete this one");
  }
  const std::uint64_t seed = study.cells[0].seed.value_or(random_seed());
  const bool has_results = exists(path_ / "summary.csv") || exists(path_ / "experiment.json");
  if (has_results && !Checkpoints({path_}, identity_of(study, seed)).holds_any()) {
    refuse(path_, "holds results with no readable experiment.json, perhaps of another experiment",
           "Choose another folder, or delete this one");
  }
  ExperimentRecord record(study, seed);
  const std::string text = record.text();
  if (text.size() > limits::kInputFileBytes) {
    throw InputError(
        "sweep",
        fmt::format("its record would take {} MiB, too large to be read again", text.size() >> 20),
        "Split the sweep, or use fewer or regular times");
  }
  write_file(path_ / "experiment.json", text);
  return record;
}

std::set<std::string> Folder::add_hardware(const std::set<std::string>& hardware) {
  std::set<std::string> all = merged_hardware_;
  all.insert(hardware.begin(), hardware.end());
  if (std::set<std::string> known = record_.hardware(); std::ranges::includes(known, all))
    return known;
  // Other shards may have added theirs.
  const Lock alone = lock("record", LOCK_EX);
  if (std::optional<ExperimentRecord> found =
          is_shared_ ? ExperimentRecord::read(path_) : std::nullopt)
    record_ = std::move(*found);
  all.merge(record_.hardware());
  record_.set_hardware(all);
  write_file(path_ / "experiment.json", record_.text());
  return all;
}

void Folder::require_backend(std::size_t cell, const std::string& backend) const {
  if (record_.backend(cell) == backend) return;
  refuse(path_,
         fmt::format("holds an experiment on the back end {}, and this run has {}",
                     printable(record_.backend(cell)), backend),
         "Use the same back end, or choose another folder");
}

void Folder::write_samples(std::size_t cell, std::uint64_t paths,
                           const std::vector<double>& samples) const {
  OutputFile file(path_ / fmt::format("samples-{}.npy", cell));
  file.write(npy_header({paths, samples.size() / paths}, sizeof(double)));
  file.write(bytes_of<double>(samples));
  file.sync();
  file.commit();
}

void Folder::write_summary(const Results& results) const {
  // The summary comes last, as it marks a run that has ended.
  if (!results.exercise_csv.empty()) write_file(path_ / "exercise.csv", results.exercise_csv);
  write_file(path_ / "summary.csv", results.summary_csv);
}

}  // namespace carmats
