#pragma once

#include <cstdio>
#include <filesystem>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "experiment/study.hpp"

namespace carmats {

/// The folder of a run, locked for as long as this lives. Throws InputError if a live run has it,
/// or if it holds another experiment.
class Folder {
 public:
  Folder(const std::filesystem::path& path, const Study& study, std::optional<Shard> shard);

  /// The file's seed or else the one that the folder was started with.
  [[nodiscard]] std::uint64_t seed() const { return seed_; }
  /// Paths from two kinds of back end differ by rounding, and are never mixed.
  void require_backend(std::size_t cell, const Settings& settings) const;
  /// Adds to the record's list of the hardware that has drawn paths, and returns all of it.
  std::set<std::string> add_hardware(const std::set<std::string>& hardware);

 private:
  struct Close {
    void operator()(std::FILE* file) const { static_cast<void>(std::fclose(file)); }
  };
  using Lock = std::unique_ptr<std::FILE, Close>;

  [[nodiscard]] Lock lock(const std::string& name, int mode) const;
  void claim(const Study& study);

  std::filesystem::path path_;
  std::vector<Lock> locks_;
  Json record_;
  std::uint64_t seed_ = 0;
};

/// The contents of a folder's experiment.json; nothing if it is missing or damaged.
std::optional<Json> read_experiment_record(const std::filesystem::path& folder);
/// A cell's setting; null if it has none. Format 2 leaves a long list to the first cell that has
/// it.
Json recorded_setting(const Json& record, std::size_t cell, const std::string& key);
/// What has drawn its paths, by instruction set or kind of GPU.
std::set<std::string> recorded_hardware(const Json& record);
std::string without_threads(const std::string& device);
/// That of its experiment; with none, the latest.
int stream_version_of(const std::filesystem::path& folder);

}  // namespace carmats
