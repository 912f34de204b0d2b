#pragma once

#include <string>

#include "estimate/estimation.hpp"
#include "settings/experiment_file.hpp"

namespace carmats {

/// What the release that began a folder got wrong in this cell; empty if no later fix changes what
/// its paths pay. Sums that it drew for such a cell are never used.
std::string correction_of(const ExperimentFile& file, const Estimation& estimation);

}  // namespace carmats
