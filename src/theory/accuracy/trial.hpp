#pragma once

#include "model/model.hpp"
#include "theory/numerics/numerics.hpp"

namespace carmats {

/// A scheme with all of its choices made.
struct Trial {
  Scheme scheme = Scheme::series;
  Series series = Series::rosinski;
  double n = kInfinity;  ///< Infinite for a series that drops nothing.
  double kappa = 0;
  NodeCounts nodes{0, 0};  ///< A count of 0 is the exact integral.
};

}  // namespace carmats
