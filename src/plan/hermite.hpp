#pragma once

#include "kernels/plan_view.hpp"

namespace carmats {

/// A point of a rising curve.
struct Knot {
  double key;
  double value;
  double slope;
};

/// Hermite's cubic, or a line where a slope is too steep for the cubic to be monotone.
inline Piece<double> join(const Knot& left, const Knot& right) {
  const double width = right.key - left.key;
  const double rise = right.value - left.value;
  const double first = left.slope * width;
  const double last = right.slope * width;
  if (!(first <= 3 * rise && last <= 3 * rise)) {
    return {left.key, 1 / width, {left.value, rise, 0, 0}};
  }
  return {left.key,
          1 / width,
          {left.value, first, 3 * rise - 2 * first - last, first + last - 2 * rise}};
}

}  // namespace carmats
