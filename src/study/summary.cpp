#include "study/summary.hpp"

#include <fmt/format.h>

#include <cmath>

#include "io/fields.hpp"
#include "io/text_file.hpp"

namespace carmats {

SummaryTable::SummaryTable(const ExperimentFile& file, const Model& model)
    : file_(&file),
      has_variance_saved_(file.spec().rules.has_controls()),
      has_values_(file.spec().rules.labels_rows() && model.underlying().differs_from_process()),
      has_dates_(file.spec().rules.labels_rows() && model.calendar.has_dates()) {}

std::string SummaryTable::header() const {
  std::string line;
  for (const SweptValue& value : file_->swept(0)) line += value.key + ",";
  return line +
         "statistic,t,estimate,standard_error,exact,bias,argument,upper,component,cell,paths_used,"
         "note" +
         (has_variance_saved_ ? ",variance_saved" : "") + (has_values_ ? ",values" : "") +
         (has_dates_ ? ",date\n" : "\n");
}

std::string SummaryTable::lines(std::size_t cell, std::span<const SummaryRow> rows) const {
  std::string swept;
  for (const SweptValue& value : file_->swept(cell))
    swept += (value.is_number ? value.text : text_field(value.text)) + ",";
  std::string lines;
  for (const SummaryRow& row : rows) {
    lines += swept + text_field(row.statistic);
    for (const double value :
         {row.t, row.estimate, row.standard_error, row.exact, row.bias, row.argument, row.upper}) {
      lines += "," + number_field(value);
    }
    lines += fmt::format(",{},{},{},{}", row.component, cell, row.paths, text_field(row.note));
    if (has_variance_saved_) lines += "," + number_field(row.variance_saved);
    if (has_values_) lines += row.is_of_underlying ? ",underlying" : ",process";
    lines += has_dates_ ? "," + row.date + "\n" : "\n";
  }
  return lines;
}

}  // namespace carmats
