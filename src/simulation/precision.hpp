#pragma once

#include <string>
#include <vector>

#include "plan/method.hpp"
#include "settings/request.hpp"

namespace carmats {

/// How far a value of this size may be rounded. The kernels take the tiniest values for zero.
inline double rounding_of(double size, bool double_precision) {
  return double_precision ? 0x1p-53 * std::abs(size) + 1e-248 : 0x1p-24 * std::abs(size) + 1e-29;
}

/// Single precision unless it is too coarse, or double is asked for. It warns if the one that is
/// taken is too coarse. Throws InputError.
bool choose_double_precision(const ExactProcess& process, const Method& method,
                             const AccuracyGoal& goal, const RunChoices& run,
                             Diagnostics& diagnostics);

}  // namespace carmats
