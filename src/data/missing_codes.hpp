#pragma once

#include <optional>
#include <vector>

#include "carmats/series.hpp"

namespace carmats {

/// The values, with NaN in place of those that `missing` lists.
std::vector<double> without_missing(const TimeSeries& series, const DataOptions& options);

/// An extreme value that looks like a code for a missing one, and lies far from the rest.
std::optional<double> likely_missing_code(const std::vector<double>& values);

}  // namespace carmats
