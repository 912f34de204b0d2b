#pragma once

#include <optional>

#include "model/driver.hpp"
#include "model/grid.hpp"
#include "model/state_space.hpp"

namespace carmats {

enum class Series { rosinski, inverse, rejection };
enum class SmallJumps { gaussian, mean, drop };

/// A process, its grid, and how closely it is to be followed.
struct Model {
  Driver driver;
  StateSpace system;
  std::optional<Grid> grid;
  Series series = Series::rosinski;
  SmallJumps small_jumps = SmallJumps::gaussian;
  double tolerance = 1e-3;
  std::optional<double> n;      ///< Empty for the tolerance to choose.
  std::optional<double> kappa;  ///< Likewise.
};

}  // namespace carmats
