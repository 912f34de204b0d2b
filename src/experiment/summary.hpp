#pragma once

#include <span>
#include <string>

#include "experiment/spec.hpp"

namespace carmats {

/// The lines of summary.csv. Text that a spreadsheet would run as a formula gets a leading quote.
std::string summary_header(const Spec& spec);
std::string summary_lines(const Spec& spec, std::size_t cell, std::span<const SummaryRow> rows);

}  // namespace carmats
