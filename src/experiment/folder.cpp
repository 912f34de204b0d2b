#include "experiment/folder.hpp"

#include <fmt/format.h>
#include <sys/file.h>

#include <cerrno>
#include <cstring>

#include "carmats/version.hpp"
#include "experiment/checkpoints.hpp"
#include "io/output_file.hpp"
#include "settings/keys.hpp"
#include "simulation/job.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

namespace fs = std::filesystem;

constexpr int kExperimentFormatVersion = 1;

std::string identity_text(const Study& study, std::uint64_t seed) {
  return fmt::format("{:016x}", study.identity(seed));
}

Json make_record(const Study& study, std::uint64_t seed) {
  Json cells = Json::array();
  for (std::size_t index = 0; index < study.cells.size(); ++index) {
    const Study::CheckedCell& cell = study.cells[index];
    Settings settings = cell.settings;
    settings.seed = settings.seed.value_or(seed);
    cells.push_back({{"swept", study.spec.swept(index)},
                     {"backend", *settings.backend},
                     {"device", cell.device},
                     {"accuracy", cell.accuracy},
                     {"warnings", cell.warnings},
                     {"advice", cell.advice},
                     {"settings", to_json(settings)}});
  }
  Json custom = Json::array();
  for (const CustomFunctional& functional : study.spec.custom_functionals) {
    custom.push_back(functional.name);
  }
  return {{"format_version", kExperimentFormatVersion},
          {"program_version", kVersion},
          {"random_stream_version", study.spec.stream_version},
          {"identity", identity_text(study, seed)},
          {"seed", seed},
          {"experiment", study.spec.document},
          {"custom_functionals", custom},
          {"cells", cells}};
}

[[noreturn]] void refuse(const fs::path& path, const std::string& cause,
                         const std::string& remedy) {
  throw InputError("output", fmt::format("'{}' {}", printable(path.string()), cause), remedy);
}

}  // namespace

std::optional<Json> read_experiment_record(const fs::path& folder) {
  Json record;
  try {
    record = read_document(folder / "experiment.json");
  } catch (const InputError&) {
    return std::nullopt;
  }
  if (record.contains("format_version") && record["format_version"] != kExperimentFormatVersion) {
    refuse(folder, "was written in a later format", "Upgrade carmats, or choose another folder");
  }
  const bool whole = record.contains("identity") && record["seed"].is_number_unsigned() &&
                     record["experiment"].is_object() && record["cells"].is_array();
  return whole ? std::optional(record) : std::nullopt;
}

int stream_version_of(const fs::path& folder) {
  const Json version = read_experiment_record(folder)
                           .value_or(Json::object())
                           .value("random_stream_version", Json());
  if (!version.is_number_unsigned() || version < 1) return kRandomStreamVersion;
  if (version > kRandomStreamVersion)
    refuse(folder, "has a later random stream", "Upgrade carmats, or choose another folder");
  return version;
}

Folder::Folder(const fs::path& path, const Study& study, std::optional<Shard> shard) : path_(path) {
  std::error_code error;
  create_directories(path / "checkpoints", error);
  if (error) {
    refuse(path, "cannot be made a folder: " + error.message(),
           "Give a folder that can be written");
  }
  locks_.push_back(lock("run", (shard ? LOCK_SH : LOCK_EX) | LOCK_NB));
  if (shard) {
    locks_.push_back(
        lock(fmt::format("shard-{}-of-{}", shard->index, shard->count), LOCK_EX | LOCK_NB));
  }
  const Lock alone = lock("record", LOCK_EX);
  claim(study);
}

// The system drops a lock when its process dies, however it dies.
Folder::Lock Folder::lock(const std::string& name, int mode) const {
  Lock file(std::fopen((path_ / "checkpoints" / (name + ".lock")).c_str(), "a+e"));
  if (!file) {
    refuse(path_, std::string("cannot be written: ") + std::strerror(errno),
           "Give a folder that can be written");
  }
  // Any other failure is a file system with no locks, as on some clusters.
  if (flock(fileno(file.get()), mode) != 0 && errno == EWOULDBLOCK) {
    refuse(path_, "is in use by a live run",
           "Wait for that run, stop it, or choose another folder");
  }
  return file;
}

void Folder::claim(const Study& study) {
  const std::optional<Json> found = read_experiment_record(path_);
  const std::optional<std::uint64_t> given = study.cells[0].settings.seed;
  seed_ = given ? *given : found ? (*found)["seed"].get<std::uint64_t>() : random_seed();
  if (found && (*found)["identity"] != identity_text(study, seed_)) {
    refuse(path_, "holds another experiment, which its experiment.json describes",
           "Choose another folder, or delete this one");
  }
  if (found) {
    record_ = *found;
    return;
  }
  const bool has_results = exists(path_ / "summary.csv") || exists(path_ / "experiment.json");
  if (has_results && !Checkpoints({path_}, study.identity(seed_)).holds_any()) {
    refuse(path_, "holds results with no readable experiment.json, perhaps of another experiment",
           "Choose another folder, or delete this one");
  }
  record_ = make_record(study, seed_);
  write_file(path_ / "experiment.json", dump(record_, 2) + "\n");
}

void Folder::require_backend(std::size_t cell, const Settings& settings) const {
  const Json earlier =
      record_.value(Json::json_pointer(fmt::format("/cells/{}/backend", cell)), Json());
  if (earlier != *settings.backend) {
    refuse(path_,
           fmt::format("holds an experiment on the back end {}, and this run has {}",
                       printable(dump(earlier)), *settings.backend),
           "Use the same back end, or choose another folder");
  }
}

}  // namespace carmats
