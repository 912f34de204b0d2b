#pragma once

#include <optional>

#include "carmats/error.hpp"
#include "plan/method.hpp"

namespace carmats {

/// The rungs on which jumps are drawn. Beyond them a jump is below the precision's rounding.
std::vector<Rung> drawn_ladder(const ExactProcess& process, bool double_precision);

/// The time within `memory` of a point of the grid, from -kappa on.
double drawn_time(const Model& model, double memory, double kappa);

/// Jumps, or draws from tables.
double count_jumps_per_path(const ExactProcess& process, const Method& method,
                            bool double_precision);

/// Refuses a grid whose distinct step lengths need too large a plan: by their matrices alone, which
/// takes no planning, and with their noise.
void check_plan_size(const Model& model);
void check_plan_size(const ExactProcess& process, const Method& method, bool double_precision);

/// The error for a job past the limits, if it is.
std::optional<InputError> cost_refusal(const Model& model, const Method& method,
                                       double jumps_per_path, std::uint64_t paths);

}  // namespace carmats
