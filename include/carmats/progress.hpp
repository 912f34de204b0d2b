#pragma once

#include <functional>

namespace carmats {

/// Called on the caller's thread, about ten times a second, with the fraction done.
/// Returning false stops the work, which then throws Interrupted.
using Progress = std::function<bool(double fraction)>;

}  // namespace carmats
