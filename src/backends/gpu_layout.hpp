#pragma once

#include <cstdint>
#include <vector>

#include "backends/backend.hpp"
#include "kernels/cuda/window.hpp"

namespace carmats::gpu {

/// How a path is cut up for a GPU. It depends on the plan alone, never on the batch or the device,
/// so neither can change a rounding.
struct Layout {
  struct UpperLevel {
    std::uint32_t items;
    std::size_t first_matrix;
  };

  struct Span {
    std::uint32_t first_step;
    std::uint32_t steps;
    std::uint64_t slices;
    std::vector<UpperLevel> upper_levels;
  };

  /// `window_states` bounds the states that one path of a window holds.
  Layout(const Blueprint& blueprint, std::uint64_t window_states);

  std::vector<Span> windows;
  std::vector<Slice> slices;
  std::vector<std::uint32_t> first_slice_of_kind;
  std::vector<std::uint64_t> slices_before_step;
  std::vector<std::uint32_t> origin_of_step;
  /// For each upper level, one matrix if the grid is regular, and otherwise one for each stretch.
  std::vector<double> upper_changes;
  /// Numbers that one path needs besides its values.
  std::uint64_t scratch_per_path = 0;

 private:
  void cut_into_slices(const Schedule& schedule);
  void add_window(const Blueprint& blueprint, Span span);
};

}  // namespace carmats::gpu
