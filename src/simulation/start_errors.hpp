#pragma once

#include "simulation/job.hpp"

namespace carmats {

/// Each path's own error of the filtered start, which comes from filtering an independent past.
decltype(Blueprint::draw_starts) draw_start_errors(const Job& job, Diagnostics& diagnostics);

}  // namespace carmats
