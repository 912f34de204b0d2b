#include "study/rounds.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <string_view>
#include <vector>

#include "carmats/error.hpp"

namespace carmats {
namespace {

Tally draw_share(const Estimation& estimation, const Segment& segment, std::uint64_t paths,
                 Shard share, const Progress& progress) {
  const auto boundary = [&](std::uint64_t index) {
    const std::uint64_t block = segment.first + (segment.end - segment.first) * index / share.count;
    return std::min(paths, block * estimation.block_paths());
  };
  const PathRange range{estimation.job().run.first_path + boundary(share.index),
                        boundary(share.index + 1) - boundary(share.index)};
  return range.count == 0 ? Tally(estimation.layout()) : estimation.draw(range, progress);
}

std::string hardware_of(const Estimation& estimation) {
  return without_threads(estimation.job().backend->device());
}

/// What the ranks must agree on.
std::string signature(std::uint64_t identity, const Estimation& estimation) {
  return fmt::format("{}:{:x}", *estimation.job().settings.backend, identity);
}

}  // namespace

Leader::Leader(Team* team, const Study& study, const ExperimentRecord* begun) : team_(team) {
  if (team == nullptr) return;
  identity_ = identity_of(study, 0);
  team->broadcast(begun != nullptr ? begun->text() : "");
}

Tally Leader::draw(const Estimation& estimation, const Segment& round, std::uint64_t paths,
                   const Progress& progress) {
  hardware_.insert(hardware_of(estimation));
  if (team_ == nullptr) return draw_share(estimation, round, paths, {}, progress);
  team_->broadcast(fmt::format("{} {} {} {} {} {}", round.cell, round.first, round.end, paths,
                               *estimation.job().run.seed, signature(identity_, estimation)));
  Tally total = draw_share(estimation, round, paths, {0, ranks()}, progress);
  const std::vector<std::string> parts = team_->gather("");
  for (std::size_t rank = 1; rank < parts.size(); ++rank) {
    const std::size_t end_of_name = parts[rank].find('\n');
    hardware_.insert(parts[rank].substr(0, end_of_name));
    const std::optional<Tally> part = Tally::from_bytes(
        estimation.layout(), std::string_view(parts[rank]).substr(end_of_name + 1));
    if (!part)
      throw std::runtime_error(
          fmt::format("rank {} sent a damaged result. Run again to resume.", rank));
    total.add(*part);
  }
  return total;
}

void Leader::dismiss() {
  if (team_ != nullptr) team_->broadcast("");
}

void follow_rounds(Team& team, std::shared_ptr<const Study> study, const Progress& progress) {
  if (const std::string begun = team.broadcast(""); !begun.empty())
    study = ExperimentRecord::parse(begun).as_begun(study);
  const std::uint64_t identity = identity_of(*study, 0);
  std::optional<Estimation> estimation;
  std::uint64_t current = 0;
  for (std::string order; !(order = team.broadcast("")).empty();) {
    Segment round{};
    std::uint64_t paths = 0;
    std::uint64_t seed = 0;
    std::string expected;
    std::istringstream(order) >> round.cell >> round.first >> round.end >> paths >> seed >>
        expected;
    if (round.cell < study->cells.size() && (!estimation || round.cell != current)) {
      estimation.emplace(study->spec(), study->file.settings(round.cell, seed), Purpose::run,
                         study->cells[round.cell].method.get());
      estimation->prepare();
      current = round.cell;
    }
    if (!estimation || expected != signature(identity, *estimation)) {
      throw InputError(
          "backend",
          fmt::format("rank {} has another back end or experiment than rank 0", team.rank()),
          "Give every rank the same files, and give backend if only some have a GPU");
    }
    team.gather(
        hardware_of(*estimation) + '\n' +
        draw_share(*estimation, round, paths, {team.rank(), team.size()}, progress).to_bytes());
  }
}

}  // namespace carmats
