#include "study/checkpoints.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <boost/crc.hpp>
#include <cinttypes>
#include <fstream>
#include <iterator>

#include "io/output_file.hpp"

namespace carmats {
namespace {

namespace fs = std::filesystem;

constexpr int kCheckpointFormatVersion = 1;
constexpr std::size_t kChecksumDigits = 16;
/// After this line, a bundle has what the files of its segments would hold, each led by a line with
/// its size.
constexpr std::string_view kBundleHeader = "carmats bundle 1";
constexpr std::size_t kMostCellsWithFiles = 32;
constexpr std::size_t kMostWaitingBytes = 16 << 20;

fs::path file_of(const fs::path& folder, const Segment& segment) {
  return folder / "checkpoints" /
         fmt::format("{}-{}-{}.tally", segment.cell, segment.first, segment.end);
}

std::string digits_of(std::string_view bytes) { return fmt::format("{:016x}", checksum(bytes)); }

}  // namespace

// CRC-64/XZ
std::uint64_t checksum(std::string_view bytes) {
  boost::crc_optimal<64, 0x42F0E1EBA9EA3693, ~std::uint64_t{0}, ~std::uint64_t{0}, true, true> crc;
  crc.process_bytes(bytes.data(), bytes.size());
  return crc.checksum();
}

Checkpoints::Checkpoints(std::vector<fs::path> folders, std::uint64_t identity, std::size_t cells)
    : folders_(std::move(folders)),
      identity_(identity),
      bundles_segments_(cells > kMostCellsWithFiles) {
  for (const fs::path& folder : folders_) {
    std::error_code ignored;
    for (const fs::directory_entry& entry :
         fs::directory_iterator(folder / "checkpoints", ignored)) {
      if (entry.path().extension() == ".tallies") index_bundle(entry.path());
      Segment segment{};
      const std::string name = entry.path().filename().string();
      std::sscanf(name.c_str(), "%" SCNu64 "-%" SCNu64 "-%" SCNu64, &segment.cell, &segment.first,
                  &segment.end);
      if (segment.first < segment.end && file_of(folder, segment) == entry.path()) {
        stored_.insert(segment);
      }
    }
  }
}

void Checkpoints::index_bundle(const fs::path& file) {
  std::ifstream input(file, std::ios::binary);
  std::string line;
  if (!std::getline(input, line) || line != kBundleHeader) return;
  bundles_.push_back(file);
  std::error_code error;
  const std::uintmax_t file_bytes = file_size(file, error);
  for (std::uint64_t size = 0; input >> size && input.ignore() && size <= file_bytes;) {
    const auto offset = static_cast<std::uint64_t>(input.tellg());
    Segment segment{};
    if (!(input >> line >> line >> line >> line >> segment.cell >> segment.first >> segment.end))
      return;
    if (segment.first < segment.end) stored_.insert(segment);
    bundled_.insert({segment, {bundles_.size() - 1, offset, size}});
    input.seekg(static_cast<std::streamoff>(offset + size));
  }
}

void Checkpoints::mark_corrected(std::uint64_t cell) {
  corrected_.insert(cell);
  if (!holds_part_of(cell)) return;
  const auto is_any = [](const std::string& /*body*/, bool /*is_own*/) { return true; };
  for (auto next = stored_.lower_bound({cell, 0, 0}); next != stored_.end() && next->cell == cell;)
    next = for_each_copy(*next, is_any) ? std::next(next) : stored_.erase(next);
  if (!holds_part_of(cell)) void_cells_.push_back(cell);
}

bool Checkpoints::holds_part_of(std::uint64_t cell) const {
  const auto next = stored_.lower_bound({cell, 0, 0});
  return next != stored_.end() && next->cell == cell;
}

std::optional<Segment> Checkpoints::find(const Segment& wanted) const {
  std::set<std::uint64_t> leads_to_end{wanted.end};
  std::optional<Segment> longest;
  const auto lowest = stored_.lower_bound({wanted.cell, wanted.first, 0});
  for (auto after = stored_.lower_bound({wanted.cell, wanted.end, 0}); after != lowest;) {
    const Segment& segment = *--after;
    if (segment.end > wanted.end) continue;
    if (leads_to_end.contains(segment.end)) leads_to_end.insert(segment.first);
    if (leads_to_end.contains(wanted.first)) return segment;
    if (segment.first == wanted.first && !longest) longest = segment;
  }
  return longest;
}

std::uint64_t Checkpoints::gap_end(const Segment& wanted) const {
  const auto next = stored_.lower_bound({wanted.cell, wanted.first + 1, 0});
  return next != stored_.end() && next->cell == wanted.cell ? std::min(next->first, wanted.end)
                                                            : wanted.end;
}

bool Checkpoints::spans(const Segment& wanted) const {
  std::uint64_t reached = wanted.first;
  for (auto next = stored_.lower_bound({wanted.cell, 0, 0});
       next != stored_.end() && next->cell == wanted.cell && next->first <= reached; ++next) {
    reached = std::max(reached, next->end);
  }
  return reached >= wanted.end;
}

std::string Checkpoints::header(const Segment& segment) const {
  return fmt::format("carmats tally {} {:016x} {} {} {}\n", kCheckpointFormatVersion,
                     identity_ + corrected_.count(segment.cell), segment.cell, segment.first,
                     segment.end);
}

std::optional<std::string> Checkpoints::read(const fs::path& file, std::uint64_t offset,
                                             std::uint64_t size, const Segment& segment) const {
  const std::string start = header(segment);
  if (size < start.size() + kChecksumDigits) return std::nullopt;
  std::string bytes(size, '\0');
  std::ifstream(file, std::ios::binary)
      .seekg(static_cast<std::streamoff>(offset))
      .read(bytes.data(), static_cast<std::streamsize>(size));
  const std::string_view body =
      std::string_view(bytes).substr(start.size(), size - start.size() - kChecksumDigits);
  if (!bytes.starts_with(start) || !bytes.ends_with(digits_of(body))) return std::nullopt;
  return std::string(body);
}

bool Checkpoints::for_each_copy(const Segment& segment,
                                const std::function<bool(const std::string&, bool)>& take) const {
  const auto offer = [&](const fs::path& file, std::uint64_t offset, std::uint64_t size) {
    const std::optional<std::string> body = read(file, offset, size, segment);
    return body && take(*body, file.parent_path() == folders_[0] / "checkpoints");
  };
  for (auto [entry, end] = bundled_.equal_range(segment); entry != end; ++entry) {
    if (offer(bundles_[entry->second.bundle], entry->second.offset, entry->second.size))
      return true;
  }
  return std::ranges::any_of(folders_, [&](const fs::path& folder) {
    std::error_code error;
    const std::uintmax_t size = file_size(file_of(folder, segment), error);
    return !error && offer(file_of(folder, segment), 0, size);
  });
}

std::optional<Tally> Checkpoints::load(const Segment& segment, const Accumulators& wanted) {
  std::optional<Tally> tally;
  for_each_copy(segment, [&](const std::string& body, bool is_own) {
    tally = Tally::from_bytes(wanted, body);
    if (tally && !is_own) keep(segment, body);
    return tally.has_value();
  });
  if (!tally) stored_.erase(segment);
  return tally;
}

void Checkpoints::keep(const Segment& segment, std::string_view tally) {
  if (!bundles_segments_ || tally.size() > kMostWaitingBytes) return save(segment, tally, {});
  const std::string start = header(segment);
  waiting_ += fmt::format("{}\n{}{}{}", start.size() + tally.size() + kChecksumDigits, start, tally,
                          digits_of(tally));
  if (waiting_.size() > kMostWaitingBytes) write_bundle();
}

void Checkpoints::write_bundle() {
  if (waiting_.empty()) return;
  OutputFile file(folders_[0] / "checkpoints" / (digits_of(waiting_) + ".tallies"));
  file.write(fmt::format("{}\n", kBundleHeader));
  file.write(waiting_);
  file.commit();
  waiting_.clear();
}

void Checkpoints::save(const Segment& segment, std::string_view tally,
                       std::optional<Segment> replaced) const {
  OutputFile file(file_of(folders_[0], segment));
  file.write(header(segment));
  file.write(tally);
  file.write(digits_of(tally));
  if (replaced) file.sync();
  file.commit();
  if (replaced) fs::remove(file_of(folders_[0], *replaced));
}

bool Checkpoints::holds_any() const {
  return std::any_of(stored_.begin(), stored_.end(), [&](const Segment& segment) {
    return for_each_copy(segment, [](const std::string& /*body*/, bool is_own) { return is_own; });
  });
}

}  // namespace carmats
