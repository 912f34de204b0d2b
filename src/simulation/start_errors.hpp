#pragma once

#include "backends/adjusted_backend.hpp"
#include "simulation/job.hpp"

namespace carmats {

/// A column for each path, in the basis of free_motion().
using StartErrors = std::function<Eigen::MatrixXd(PathRange paths, Ticker& ticker)>;

/// Each path's own error of the filtered start, which comes from filtering an independent past.
StartErrors draw_start_errors(const Job& job, Diagnostics& diagnostics);

/// Adds what that does to its values.
Adjustment add_start_errors(const Job& job, Diagnostics& diagnostics);

}  // namespace carmats
