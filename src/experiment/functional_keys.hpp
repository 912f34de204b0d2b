#pragma once

#include <vector>

#include "experiment/spec.hpp"

namespace carmats {

/// The [[functionals]] tables, with one entry for each strike or barrier. Throws InputError.
std::vector<WantedFunctional> read_functionals(const Json& tables);

}  // namespace carmats
