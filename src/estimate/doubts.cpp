#include "estimate/doubts.hpp"

#include <fmt/format.h>

#include <cmath>

#include "support/checks.hpp"

namespace carmats {

void remark(SummaryRow& row, const std::string& text) {
  row.note += (row.note.empty() ? "" : "; ") + text;
}

void doubt(SummaryRow& row, Code code, const std::string& text) {
  remark(row, text);
  row.doubtful = true;
  row.doubts.push_back(code);
}

void note_missing_moments(SummaryRow& row, int order, double tail_index) {
  if (tail_index > 2 * order) return;
  row.standard_error = kNaN;
  remark(row, fmt::format("no standard error exists: the moment of order {} is infinite",
                          tail_index > order ? 2 * order : order));
}

void check_scheme(SummaryRow& row, const Job& job, const Discrepancy& discrepancy, double paths) {
  const double errors = discrepancy.bias * std::sqrt(paths);
  if (std::isnan(discrepancy.error)) {
    doubt(row, Code::tolerance_not_shown, "the scheme's error cannot be computed here");
  } else if (errors > 1) {
    doubt(row, Code::scheme_bias,
          fmt::format("the scheme's bias can reach {:.3g} standard errors ({})", errors,
                      job.method.remedy(job.model, discrepancy.bias, paths)));
  } else if (discrepancy.error > job.model.tolerance) {
    doubt(row, Code::short_of_tolerance,
          fmt::format("the scheme's error of {:.2g} is past the tolerance", discrepancy.error));
  }
}

// A run that is right raises this doubt less than once in 10,000 times.
void check_against_exact(SummaryRow& row, double spread, double slack, double rows) {
  const double gap = std::abs(row.estimate - row.exact);
  if (!std::isfinite(gap) || !(gap - slack > spread * std::sqrt(2 * std::log(1e4 * rows)))) return;
  doubt(row, Code::far_from_exact,
        spread > 0 ? fmt::format("it is {:.3g} standard errors from its exact value", gap / spread)
                   : "it is not its exact value");
}

std::string row_warning(const SummaryRow& row) {
  return fmt::format("{}{}{} at {}: {}", printable(row.statistic),
                     std::isnan(row.argument) ? "" : fmt::format(" ({:g})", row.argument),
                     row.component == 0 ? "" : fmt::format(" of component {}", row.component),
                     row.date.empty() ? fmt::format("t = {:g}", row.t) : row.date, row.note);
}

}  // namespace carmats
