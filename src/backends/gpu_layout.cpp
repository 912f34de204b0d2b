#include "backends/gpu_layout.hpp"

#include <algorithm>

#include "theory/dynamics.hpp"

namespace carmats::gpu {
namespace {

/// Up to this many arrivals, a step is drawn by one thread.
constexpr double kLightStep = 512;
constexpr std::uint32_t kMostSlicesOfCell = 1024;

std::uint64_t entries(std::uint32_t items) { return Level<float>{nullptr, 1, items}.stride(); }

}  // namespace

Layout::Layout(const Blueprint& blueprint, std::uint64_t window_states) {
  const Schedule& schedule = *blueprint.schedule;
  cut_into_slices(schedule);
  const auto slices_of = [&](std::uint32_t step) {
    return first_slice_of_kind[schedule.kind(step) + 1] - first_slice_of_kind[schedule.kind(step)];
  };
  const bool regular = schedule.kind_of_step.empty();
  if (!regular) slices_before_step.push_back(0);
  for (std::uint32_t step = 0; !regular && step < schedule.points; ++step) {
    slices_before_step.push_back(slices_before_step.back() + slices_of(step));
    origin_of_step.push_back(
        step > 0 && blueprint.model->grid->step(step) == 0 ? origin_of_step.back() : step);
  }

  Span span{0, 0, 0, {}};
  for (std::uint32_t step = 0; step < schedule.points; ++step) {
    ++span.steps;
    span.slices += slices_of(step);
    const bool full = step % stream::kGroupSteps == 0 &&
                      (span.steps + span.slices) * schedule.states >= window_states;
    if (step == 0 || full || step + 1 == schedule.points) {
      add_window(blueprint, span);
      span = {step + 1, 0, 0, {}};
    }
  }
}

void Layout::cut_into_slices(const Schedule& schedule) {
  first_slice_of_kind.push_back(0);
  for (const StepKind& kind : schedule.kinds) {
    double arrivals = 0;
    for (std::uint32_t cell = 0; cell < kind.cells; ++cell) {
      arrivals += 1 + schedule.cells[kind.first_cell + cell].limit;
    }
    for (std::uint32_t cell = 0; arrivals > kLightStep && cell < kind.cells; ++cell) {
      const auto bands = static_cast<std::uint32_t>(schedule.cells[kind.first_cell + cell].limit /
                                                    stream::kBandLength) +
                         1;
      const std::uint32_t count = std::min(bands, kMostSlicesOfCell);
      for (std::uint32_t first = 0; first < count; ++first) slices.push_back({cell, first, count});
    }
    first_slice_of_kind.push_back(static_cast<std::uint32_t>(slices.size()));
  }
}

// A short last stretch gets a full one's matrix on a regular grid. Nothing starts from its result.
void Layout::add_window(const Blueprint& blueprint, Span span) {
  const Grid& grid = *blueprint.model->grid;
  const std::size_t states = blueprint.schedule->states;
  std::uint64_t scratch = 1 + span.slices + entries(span.steps);
  std::uint64_t stretch = 1;
  for (std::uint32_t items = span.steps; items > stream::kGroupSteps;) {
    items = (items + stream::kGroupSteps - 1) / stream::kGroupSteps;
    stretch *= stream::kGroupSteps;
    scratch += entries(items);
    span.upper_levels.push_back({items, upper_changes.size() / (states * states)});
    for (std::uint32_t item = 0; item < (grid.is_regular() ? 1 : items); ++item) {
      const std::uint64_t before = span.first_step - 1 + item * stretch;
      const double length =
          grid.is_regular()
              ? static_cast<double>(stretch) * grid.step(1)
              : grid.time(std::min(before + stretch, grid.points() - 1)) - grid.time(before);
      const Eigen::MatrixXd transposed = blueprint.dynamics->flow(length).change.transpose();
      upper_changes.insert(upper_changes.end(), transposed.data(),
                           transposed.data() + transposed.size());
    }
  }
  scratch_per_path = std::max(scratch_per_path, scratch * states);
  windows.push_back(std::move(span));
}

}  // namespace carmats::gpu
