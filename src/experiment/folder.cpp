#include "experiment/folder.hpp"

#include <fmt/format.h>
#include <sys/file.h>

#include <cerrno>
#include <cstring>
#include <unordered_map>

#include "carmats/version.hpp"
#include "experiment/checkpoints.hpp"
#include "io/output_file.hpp"
#include "settings/keys.hpp"
#include "simulation/job.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

namespace fs = std::filesystem;

/// Version 2 differs only in `same_as`, so a record that needs none is written as version 1.
constexpr int kExperimentFormatVersion = 2;

std::string identity_text(const Study& study, std::uint64_t seed) {
  return fmt::format("{:016x}", study.identity(seed));
}

Json make_record(const Study& study, std::uint64_t seed) {
  constexpr std::size_t kLongText = 2000;
  Json cells = Json::array();
  std::unordered_map<std::string, std::size_t> first_with;
  int version = 1;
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
    for (const char* key : {"times", "rays", "observations"}) {
      std::string text = dump(cells.back()["settings"].value(key, Json()));
      if (text.size() < kLongText) continue;
      const auto [first, is_new] = first_with.try_emplace(std::move(text), index);
      if (is_new) continue;
      cells.back()["settings"].erase(key);
      cells.back()["same_as"][key] = first->second;
      version = 2;
    }
    // The sweep's own list has a long swept value once.
    for (Json& value : cells.back()["swept"]) {
      if (value.is_structured() && dump(value).size() >= kLongText) value = printable(dump(value));
    }
    pulse();
  }
  Json custom = Json::array();
  for (const CustomFunctional& functional : study.spec.custom_functionals) {
    custom.push_back(functional.name);
  }
  return {{"format_version", version},
          {"program_version", kVersion},
          {"random_stream_version", study.spec.stream_version},
          {"identity", identity_text(study, seed)},
          {"seed", seed},
          {"experiment", study.spec.document},
          {"custom_functionals", custom},
          {"hardware", Json::array()},
          {"cells", std::move(cells)}};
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
  if (record.contains("format_version") && record["format_version"] != 1 &&
      record["format_version"] != kExperimentFormatVersion) {
    refuse(folder, "was written in a later format", "Upgrade carmats, or choose another folder");
  }
  const bool whole = record.contains("identity") && record["seed"].is_number_unsigned() &&
                     record["experiment"].is_object() && record["cells"].is_array();
  return whole ? std::optional(record) : std::nullopt;
}

Json recorded_setting(const Json& record, std::size_t cell, const std::string& key) {
  const Json other =
      record.value(Json::json_pointer(fmt::format("/cells/{}/same_as/{}", cell, key)), Json(cell));
  return record.value(Json::json_pointer(fmt::format(
                          "/cells/{}/settings/{}",
                          other.is_number_unsigned() ? other.get<std::size_t>() : cell, key)),
                      Json());
}

std::string without_threads(const std::string& device) {
  std::string kind =
      device.substr(0, device.starts_with("CPU with") ? device.find(',') : device.find(" (GPU"));
  // Release 0.1.0 used Highway's name.
  return kind.starts_with("CPU with AVX3") ? "CPU with AVX-512" : kind;
}

std::set<std::string> recorded_hardware(const Json& record) {
  std::set<std::string> hardware;
  for (const Json& name :
       record.value("hardware",
                    Json::array({record.value(Json::json_pointer("/cells/0/device"), Json())}))) {
    if (name.is_string()) hardware.insert(without_threads(name));
  }
  return hardware;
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
  const std::string text = dump(record_, 2) + "\n";
  if (text.size() > limits::kInputFileBytes) {
    throw InputError(
        "sweep",
        fmt::format("its record would take {} MiB, too large to be read again", text.size() >> 20),
        "Split the sweep, or use fewer or regular times");
  }
  write_file(path_ / "experiment.json", text);
}

std::set<std::string> Folder::add_hardware(const std::set<std::string>& hardware) {
  std::set<std::string> all = recorded_hardware(record_);
  if (std::ranges::includes(all, hardware)) return all;
  // Other shards may have added theirs.
  const Lock alone = lock("record", LOCK_EX);
  record_ = read_experiment_record(path_).value_or(record_);
  all = recorded_hardware(record_);
  all.insert(hardware.begin(), hardware.end());
  record_["hardware"] = all;
  write_file(path_ / "experiment.json", dump(record_, 2) + "\n");
  return all;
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
