#pragma once

#include <cstdio>
#include <filesystem>
#include <memory>
#include <optional>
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
/// That of its experiment; with none, the latest.
int stream_version_of(const std::filesystem::path& folder);

}  // namespace carmats
