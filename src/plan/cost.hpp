#pragma once

#include <optional>

#include "carmats/error.hpp"
#include "theory/accuracy.hpp"

namespace carmats {

/// The rungs on which jumps are drawn. Beyond them a jump is below the precision's rounding.
std::vector<Rung> drawn_ladder(const ExactProcess& process, bool double_precision);

/// n times the time that those rungs cover on the grid.
double count_jumps_per_path(const ExactProcess& process, const Accuracy& accuracy,
                            const std::vector<Rung>& ladder);

/// The error for a job past the limits, if it is.
std::optional<InputError> cost_refusal(const Model& model, const Accuracy& accuracy,
                                       double jumps_per_path, std::uint64_t paths);

}  // namespace carmats
