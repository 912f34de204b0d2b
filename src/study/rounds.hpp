#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <set>
#include <string>

#include "estimate/estimation.hpp"
#include "study/checkpoints.hpp"
#include "study/record.hpp"
#include "study/small_cells.hpp"

namespace carmats {

/// A round is a segment whose blocks are shared out over a team.
class Leader {
 public:
  /// On rank 0, or with no team. `begun` is the record that the study had to be made to match.
  Leader(Team* team, const Study& study, const ExperimentRecord* begun);

  /// `paths` is where the cell's last block ends.
  Tally draw(const Estimation& estimation, Segment round, std::uint64_t paths,
             const Progress& progress);
  /// All the work of these small cells, in their order.
  std::vector<FinishedCell> finish(const Study& study, std::vector<std::size_t> cells,
                                   std::uint64_t seed, std::optional<Shard> shard);
  void dismiss();

  [[nodiscard]] std::size_t ranks() const { return team_ != nullptr ? team_->size() : 1; }
  /// What has drawn paths so far.
  [[nodiscard]] const std::set<std::string>& hardware() const { return hardware_; }

 private:
  Team* team_;
  std::uint64_t identity_ = 0;
  std::set<std::string> hardware_;
};

/// On the other ranks, until they are dismissed.
void follow_rounds(Team& team, std::shared_ptr<const Study> study, const Progress& progress);

}  // namespace carmats
