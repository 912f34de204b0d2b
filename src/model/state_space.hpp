#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "carmats/settings.hpp"
#include "model/roots.hpp"

namespace carmats {

/// dX = A X dt + B dL and Y = C X. The driver itself is the case A = 0, B = C = I.
struct StateSpace {
  Matrix a;
  Matrix b;
  Matrix c;
  std::vector<double> initial_state;  ///< Empty for a stationary start.
  PartialFractions modes;
  std::string key;  ///< The key that gave A; empty for the driver itself.

  [[nodiscard]] bool is_driver() const { return key.empty(); }
  [[nodiscard]] bool starts_stationary() const { return initial_state.empty(); }
  [[nodiscard]] std::size_t outputs() const { return c.size(); }
};

}  // namespace carmats
