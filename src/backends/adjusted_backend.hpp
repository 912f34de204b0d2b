#pragma once

#include <span>

#include "backends/backend.hpp"

namespace carmats {

/// Changes the values of some paths, by path and time. It is called on any thread.
using Adjustment = std::function<void(PathRange, std::span<double> values, Ticker&)>;

/// The paths of `plain`, changed on the host before anything sees them.
std::unique_ptr<Backend> adjusted(std::unique_ptr<Backend> plain, Adjustment adjust);

}  // namespace carmats
