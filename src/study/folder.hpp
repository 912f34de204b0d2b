#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "study/checkpoints.hpp"
#include "study/record.hpp"

namespace carmats {

/// The folder of a run, locked for as long as this lives. Throws InputError if a live run has it,
/// or if it holds another experiment.
class Folder {
 public:
  /// `merged` are other folders whose checkpoints count too.
  Folder(const std::filesystem::path& path, const Study& study, std::optional<Shard> shard,
         std::vector<std::filesystem::path> merged = {});

  /// The file's seed or else the one that the folder was started with.
  [[nodiscard]] std::uint64_t seed() const { return record_.seed(); }
  [[nodiscard]] bool is_merging() const { return merging_; }
  [[nodiscard]] bool has_summary() const { return exists(path_ / "summary.csv"); }
  Checkpoints& checkpoints() { return checkpoints_; }

  /// Paths from two kinds of back end differ by rounding, and are never mixed.
  void require_backend(std::size_t cell, const std::string& backend) const;
  /// Adds to the record's list of the hardware that has drawn paths, and returns all of it.
  std::set<std::string> add_hardware(const std::set<std::string>& hardware);

  void write_samples(std::size_t cell, std::uint64_t paths,
                     const std::vector<double>& samples) const;
  void write_summary(const Results& results) const;

 private:
  struct Close {
    void operator()(std::FILE* file) const { static_cast<void>(std::fclose(file)); }
  };
  using Lock = std::unique_ptr<std::FILE, Close>;

  [[nodiscard]] Lock lock(const std::string& name, int mode) const;
  [[nodiscard]] std::vector<Lock> lock_for(std::optional<Shard> shard) const;
  [[nodiscard]] ExperimentRecord claim(const Study& study) const;

  std::filesystem::path path_;
  bool merging_;
  bool is_shared_;
  std::vector<Lock> locks_;
  ExperimentRecord record_;
  std::set<std::string> merged_hardware_;
  Checkpoints checkpoints_;
};

}  // namespace carmats
