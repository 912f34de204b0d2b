#pragma once

#include <string>

#include "carmats/experiment.hpp"
#include "simulation/job.hpp"

/// Notes on the rows of a summary. A doubt is a note that is also a warning.
namespace carmats {

void remark(SummaryRow& row, const std::string& text);
void doubt(SummaryRow& row, Code code, const std::string& text);

/// Blanks the standard error of a statistic of this order, and says why, if it has none.
void note_missing_moments(SummaryRow& row, int order, double tail_index);

/// If the scheme misses the tolerance here, or its bias could show beside the standard error.
void check_scheme(SummaryRow& row, const Job& job, const Discrepancy& discrepancy, double paths);

/// If the estimate is further from `exact` than chance allows among `rows` rows. `spread` stands
/// for the standard error, and `slack` for the rounding of the values and of `exact`.
void check_against_exact(SummaryRow& row, double spread, double slack, double rows);

/// The row and its note, for a warning.
std::string row_warning(const SummaryRow& row);

}  // namespace carmats
