#pragma once

#include <optional>

#include "carmats/settings.hpp"
#include "model/driver.hpp"
#include "model/grid.hpp"
#include "model/state_space.hpp"

namespace carmats {

enum class Series { rosinski, inverse, rejection };
enum class SmallJumps { gaussian, mean, drop };

/// Checked settings, and what they mean.
struct Model {
  /// Throws InputError.
  explicit Model(Settings given);

  Settings settings;  ///< With the defaults of the model and the scheme filled in.
  Driver driver;
  StateSpace system;
  std::optional<Grid> grid;
  Series series;
  SmallJumps small_jumps;
};

}  // namespace carmats
