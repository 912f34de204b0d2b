#pragma once

#include <compare>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <set>
#include <string_view>

#include "backends/tally.hpp"

namespace carmats {

std::uint64_t checksum(std::string_view bytes);

/// The blocks of a cell from `first` up to, but not including, `end`.
struct Segment {
  std::uint64_t cell;
  std::uint64_t first;
  std::uint64_t end;

  auto operator<=>(const Segment&) const = default;  // NOLINT(modernize-use-nullptr)
};

/// One file for the tally of each segment. Segments from any runs of an experiment can be joined,
/// because tallies add exactly.
class Checkpoints {
 public:
  /// Reads from all of `folders`, and writes to the first. `identity` is that of the experiment.
  Checkpoints(std::vector<std::filesystem::path> folders, std::uint64_t identity);

  /// A stored segment that begins `wanted` and lies within it; if possible, one that leaves no gap.
  [[nodiscard]] std::optional<Segment> find(const Segment& wanted) const;
  /// Where the next stored segment within `wanted` begins, or its end.
  [[nodiscard]] std::uint64_t gap_end(const Segment& wanted) const;

  /// Whether the stored segments have every block of it, however they overlap.
  [[nodiscard]] bool spans(const Segment& wanted) const;

  /// A segment that is damaged, or from another experiment, is forgotten and gives nothing.
  std::optional<Tally> load(const Segment& segment, const Accumulators& wanted);
  /// `replaced` is removed once the new file is safe.
  void save(const Segment& segment, const Tally& tally, std::optional<Segment> replaced) const;
  [[nodiscard]] bool holds_any() const;

 private:
  [[nodiscard]] std::string header(const Segment& segment) const;
  [[nodiscard]] std::optional<std::string> read(const std::filesystem::path& folder,
                                                const Segment& segment) const;

  std::vector<std::filesystem::path> folders_;
  std::uint64_t identity_;
  std::set<Segment> stored_;
};

}  // namespace carmats
