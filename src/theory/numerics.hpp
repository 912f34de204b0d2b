#pragma once

#include <functional>
#include <limits>

namespace carmats {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

/// A point at or just past the root of a decreasing function, so that the function is <= 0 there.
/// The search widens from `guess` by `step`; `tolerance` is relative to max(|root|, step).
/// Returns ±infinity if there is no root.
double solve_decreasing(const std::function<double(double)>& function, double guess, double step,
                        double tolerance);

}  // namespace carmats
