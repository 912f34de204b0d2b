#pragma once

#include "backends/adjusted_backend.hpp"
#include "simulation/job.hpp"

namespace carmats {

/// Adds to each path of a job its own error of the filtered start, which it finds by filtering an
/// independent past.
Adjustment add_start_errors(const Job& job, Diagnostics& diagnostics);

}  // namespace carmats
