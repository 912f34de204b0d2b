#pragma once

#include <span>
#include <string>

#include "settings/experiment_file.hpp"

namespace carmats {

/// The lines of summary.csv. Text that a spreadsheet would run as a formula gets a leading quote.
std::string summary_header(const ExperimentFile& file);
std::string summary_lines(const ExperimentFile& file, std::size_t cell,
                          std::span<const SummaryRow> rows);

}  // namespace carmats
