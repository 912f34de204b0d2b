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
  const auto add = [&](std::size_t rung, double start, double width) {
    const double count = most * std::log(widest / 3) / std::log(width / ladder[rung].width / 3);
    const int least = step > 0 && rung == 0 ? std::min(counts_.least, most) : 1;
    found.push_back(
        {rung, start, width,
         &gauss_rule_of(std::clamp(static_cast<int>(std::ceil(count - 1e-6)), least, most))});
  };
  const Model& model = process_->model();
  const double zero = step == 0 && model.parts_lead_in_at_zero ? model.grid->first() : 0;
  for (std::size_t i = 0; most > 0 && i < ladder.size() && ladder[i].start < end; ++i) {
    const double width = std::min(ladder[i].width, end - ladder[i].start);
    const double since_zero = zero - ladder[i].start;
    const bool is_parted = std::min(since_zero, width - since_zero) > 1e-9 * zero;
    add(i, ladder[i].start, is_parted ? since_zero : width);
    if (is_parted) add(i, zero, width - since_zero);
  }
  return found;
}

}  // namespace carmats
