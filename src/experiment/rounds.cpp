#include "experiment/rounds.hpp"

#include <fmt/format.h>

#include "experiment/folder.hpp"
#include "settings/keys.hpp"

namespace carmats {
namespace {

Tally draw_share(const SweepCell& cell, const Segment& segment, std::uint64_t paths, Shard share,
                 const Progress& progress) {
  const auto boundary = [&](std::uint64_t index) {
    const std::uint64_t block = segment.first + (segment.end - segment.first) * index / share.count;
    return std::min(paths, block * cell.reduction().block_paths);
  };
  const PathRange range{*cell.job().settings.first_path + boundary(share.index),
                        boundary(share.index + 1) - boundary(share.index)};
  return range.count == 0 ? Tally(cell.reduction()) : cell.draw(range, progress);
}

std::string hardware_of(const SweepCell& cell) {
  return without_threads(cell.job().backend->device());
}

std::string signature(const Study& study, const SweepCell& cell) {
  return fmt::format("{} {:x}", *cell.job().settings.backend, study.content_identity);
}

}  // namespace

Tally lead_round(Team* team, const Study& study, const SweepCell& cell, const Segment& segment,
                 std::uint64_t paths, const Progress& progress, std::set<std::string>& hardware) {
  hardware.insert(hardware_of(cell));
  if (team == nullptr) return draw_share(cell, segment, paths, {}, progress);
  team->broadcast(dump({segment.cell, segment.first, segment.end, paths, *cell.job().settings.seed,
                        signature(study, cell), study.spec.stream_version, study.spec.controls}));
  Tally total = draw_share(cell, segment, paths, {0, team->size()}, progress);
  const std::vector<std::string> parts = team->gather("");
  for (std::size_t rank = 1; rank < parts.size(); ++rank) {
    const std::size_t end_of_name = parts[rank].find('\n');
    hardware.insert(parts[rank].substr(0, end_of_name));
    const std::optional<Tally> part =
        Tally::from_bytes(cell.reduction(), std::string_view(parts[rank]).substr(end_of_name + 1));
    if (!part) {
      throw std::runtime_error(
          fmt::format("rank {} sent a damaged result. Run again to resume.", rank));
    }
    total.add(*part);
  }
  return total;
}

void dismiss(Team* team) {
  if (team != nullptr) team->broadcast("");
}

void follow_rounds(Team& team, std::shared_ptr<const Study> given, const Progress& progress) {
  std::optional<SweepCell> cell;
  std::uint64_t current = 0;
  for (std::string text; !(text = team.broadcast("")).empty();) {
    const Json order = Json::parse(text);
    given = as_begun(given, order[6], order[7]);
    const Study& study = *given;
    const Segment segment{order[0], order[1], order[2]};
    if (segment.cell < study.cells.size() && (!cell || segment.cell != current)) {
      cell.emplace(study.spec, study.spec.settings(segment.cell, order[4]), SweepCell::Use::run);
      current = segment.cell;
    }
    if (!cell || order[5] != signature(study, *cell)) {
      throw InputError(
          "backend",
          fmt::format("rank {} has another back end or experiment than rank 0", team.rank()),
          "Give every rank the same files, and give backend if only some have a GPU");
    }
    team.gather(
        hardware_of(*cell) + '\n' +
        draw_share(*cell, segment, order[3], {team.rank(), team.size()}, progress).to_bytes());
  }
}

}  // namespace carmats
