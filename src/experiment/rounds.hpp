#pragma once

#include <set>
#include "experiment/cell.hpp"
#include "experiment/checkpoints.hpp"
#include "experiment/study.hpp"

/// A round is a segment whose blocks are shared out over a team.
namespace carmats {

/// On rank 0, or with no team. `paths` is where the cell's last block ends. What draws them is
/// added to `hardware`.
Tally lead_round(Team* team, const Study& study, const SweepCell& cell, const Segment& segment,
                 std::uint64_t paths, const Progress& progress, std::set<std::string>& hardware);
void dismiss(Team* team);

/// On the other ranks, until they are dismissed.
void follow_rounds(Team& team, std::shared_ptr<const Study> given, const Progress& progress);

}  // namespace carmats
