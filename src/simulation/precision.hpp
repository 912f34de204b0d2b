#pragma once

#include <string>
#include <vector>

#include "plan/method.hpp"
#include "settings/request.hpp"

namespace carmats {

/// Single precision unless it is too coarse, or double is asked for. Throws InputError.
bool choose_double_precision(const ExactProcess& process, const Method& method,
                             const RunChoices& run, int stream_version,
                             std::vector<std::string>& warnings);

/// Warns if rounding hides many of the driver's increments.
void check_increments_show(const ExactProcess& process, const Method& method, bool double_precision,
                           std::vector<std::string>& warnings);

}  // namespace carmats
