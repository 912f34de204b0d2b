#pragma once

#include "carmats/settings.hpp"
#include "model/model.hpp"

namespace carmats {

/// Checks the driver's keys and fills in their defaults; files and callables become tables.
Driver resolve_driver(Settings& settings);

/// Checks the CARMA keys for a driver of this dimension, and fills in `process` and `ma`.
StateSpace resolve_state_space(Settings& settings, std::size_t inputs);

/// Checks the grid's keys; a times file becomes `times`. Empty if no grid is given.
std::optional<Grid> resolve_grid(Settings& settings);

}  // namespace carmats
