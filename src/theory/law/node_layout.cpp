#include "theory/law/node_layout.hpp"

#include <algorithm>
#include <cmath>

namespace carmats {

NodeLayout::NodeLayout(const ExactProcess& process, double memory, double kappa, NodeCounts counts)
    : process_(&process), memory_(memory), kappa_(kappa), counts_(counts) {
  const Grid& grid = *process.model().grid;
  for (std::size_t step = 1; step < (grid.is_regular() ? 2 : grid.points()); ++step) {
    longest_step_ = std::max(longest_step_, grid.step(step));
  }
}

double NodeLayout::span(std::size_t step) const {
  const Grid& grid = *process_->model().grid;
  return std::min(memory_, step == 0 ? grid.first() + kappa_ : grid.step(step));
}

// With m nodes on the share ρ of a rung the error goes as (ρ / 3)^2m, so short pieces need fewer.
std::vector<NodeLayout::Stretch> NodeLayout::stretches(std::size_t step) const {
  const std::vector<Rung>& ladder = process_->ladder();
  const double end = span(step);
  if (process_->model().system.is_driver()) {
    return end > 0 ? std::vector<Stretch>{{0, 0, end, &gauss_rule_of(1)}} : std::vector<Stretch>{};
  }
  const int most = step == 0 ? counts_.lead_in : counts_.step;
  const double widest = std::min(1.0, (step == 0 ? end : longest_step_) / ladder[0].width);
  std::vector<Stretch> found;
  for (std::size_t i = 0; most > 0 && i < ladder.size() && ladder[i].start < end; ++i) {
    const double width = std::min(ladder[i].width, end - ladder[i].start);
    const double count = most * std::log(widest / 3) / std::log(width / ladder[i].width / 3);
    found.push_back(
        {i, ladder[i].start, width,
         &gauss_rule_of(std::clamp(static_cast<int>(std::ceil(count - 1e-6)), 1, most))});
  }
  return found;
}

}  // namespace carmats
