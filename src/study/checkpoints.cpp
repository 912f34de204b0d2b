#include "study/checkpoints.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <boost/crc.hpp>
#include <cinttypes>
#include <fstream>

#include "io/output_file.hpp"

namespace carmats {
namespace {

namespace fs = std::filesystem;

constexpr int kCheckpointFormatVersion = 1;
constexpr std::size_t kChecksumDigits = 16;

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

Checkpoints::Checkpoints(std::vector<fs::path> folders, std::uint64_t identity)
    : folders_(std::move(folders)), identity_(identity) {
  for (const fs::path& folder : folders_) {
    std::error_code ignored;
    for (const fs::directory_entry& entry :
         fs::directory_iterator(folder / "checkpoints", ignored)) {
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
  return fmt::format("carmats tally {} {:016x} {} {} {}\n", kCheckpointFormatVersion, identity_,
                     segment.cell, segment.first, segment.end);
}

std::optional<std::string> Checkpoints::read(const fs::path& folder, const Segment& segment) const {
  const std::string start = header(segment);
  std::error_code error;
  const std::uintmax_t size = file_size(file_of(folder, segment), error);
  if (error || size < start.size() + kChecksumDigits) return std::nullopt;
  std::string bytes(size, '\0');
  std::ifstream(file_of(folder, segment), std::ios::binary)
      .read(bytes.data(), static_cast<std::streamsize>(size));
  const std::string_view body =
      std::string_view(bytes).substr(start.size(), size - start.size() - kChecksumDigits);
  if (!bytes.starts_with(start) || !bytes.ends_with(digits_of(body))) return std::nullopt;
  return std::string(body);
}

std::optional<Tally> Checkpoints::load(const Segment& segment, const Accumulators& wanted) {
  for (const fs::path& folder : folders_) {
    const std::optional<std::string> body = read(folder, segment);
    std::optional<Tally> tally = body ? Tally::from_bytes(wanted, *body) : std::nullopt;
    if (tally && folder != folders_[0]) save(segment, *tally, {});
    if (tally) return tally;
  }
  stored_.erase(segment);
  return std::nullopt;
}

void Checkpoints::save(const Segment& segment, const Tally& tally,
                       std::optional<Segment> replaced) const {
  const std::string body = tally.to_bytes();
  OutputFile file(file_of(folders_[0], segment));
  file.write(header(segment));
  file.write(body);
  file.write(digits_of(body));
  if (replaced) file.sync();
  file.commit();
  if (replaced) fs::remove(file_of(folders_[0], *replaced));
}

bool Checkpoints::holds_any() const {
  return std::any_of(stored_.begin(), stored_.end(), [&](const Segment& segment) {
    return read(folders_[0], segment).has_value();
  });
}

}  // namespace carmats
