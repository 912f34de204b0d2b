#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include <map>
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

/// The tallies of segments, each in a file of its own or with many others in a bundle. Segments
/// from any runs of an experiment can be joined, because tallies add exactly.
class Checkpoints {
 public:
  /// Reads from all of `folders`, and writes to the first. `identity` is that of the experiment.
  Checkpoints(std::vector<std::filesystem::path> folders, std::uint64_t identity,
              std::size_t cells = 1);

  /// The cell's sums get an identity of their own, and those from before the fix are forgotten.
  void mark_corrected(std::uint64_t cell);
  /// Those of such cells that had no other sums, in the order in which they were marked.
  [[nodiscard]] const std::vector<std::uint64_t>& void_cells() const { return void_cells_; }

  /// A stored segment that begins `wanted` and lies within it; if possible, one that leaves no gap.
  [[nodiscard]] std::optional<Segment> find(const Segment& wanted) const;
  /// Where the next stored segment within `wanted` begins, or its end.
  [[nodiscard]] std::uint64_t gap_end(const Segment& wanted) const;
  /// Whether the stored segments have every block of it, however they overlap.
  [[nodiscard]] bool spans(const Segment& wanted) const;
  [[nodiscard]] bool holds_part_of(std::uint64_t cell) const;

  /// A segment that is damaged, or from another experiment, is forgotten and gives nothing.
  std::optional<Tally> load(const Segment& segment, const Accumulators& wanted);
  /// `replaced` is removed once the new file is safe.
  void save(const Segment& segment, std::string_view tally, std::optional<Segment> replaced) const;
  /// For a segment that will not grow. In a long sweep it waits for the next bundle.
  void keep(const Segment& segment, std::string_view tally);
  void write_bundle();

  [[nodiscard]] bool holds_any() const;

 private:
  /// Where a segment lies in a bundle.
  struct Place {
    std::size_t bundle;
    std::uint64_t offset;
    std::uint64_t size;
  };

  void index_bundle(const std::filesystem::path& file);
  [[nodiscard]] std::string header(const Segment& segment) const;
  [[nodiscard]] std::optional<std::string> read(const std::filesystem::path& file,
                                                std::uint64_t offset, std::uint64_t size,
                                                const Segment& segment) const;
  /// Calls `take` with each sound copy and whether it is in the first folder, until that returns
  /// true.
  bool for_each_copy(const Segment& segment,
                     const std::function<bool(const std::string&, bool)>& take) const;

  std::vector<std::filesystem::path> folders_;
  std::uint64_t identity_;
  bool bundles_segments_;
  std::set<std::uint64_t> corrected_;
  std::vector<std::uint64_t> void_cells_;
  std::set<Segment> stored_;
  std::vector<std::filesystem::path> bundles_;
  std::multimap<Segment, Place> bundled_;
  std::string waiting_;
};

}  // namespace carmats
