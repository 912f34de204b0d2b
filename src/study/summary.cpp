#include "study/summary.hpp"

#include <fmt/format.h>

#include <cmath>

#include "io/text_file.hpp"

namespace carmats {
namespace {

std::string text_cell(const std::string& text) {
  // Quotes before a formula get one more too, so that a reader can always take one off.
  const std::string_view bare =
      std::string_view(text).substr(std::min(text.find_first_not_of('\''), text.size()));
  const bool formula =
      trimmed(bare).substr(0, 1).find_first_of("=+-@\r") != std::string_view::npos ||
      bare.starts_with('\t');
  std::string cell = formula ? "'" : "";
  for (const char letter : text) cell.append(letter == '"' ? 2 : 1, letter);
  return text.find_first_of(",;\"\n\r\t") == std::string::npos ? cell : '"' + cell + '"';
}

std::string number_cell(double value) {
  return std::isnan(value) ? "" : fmt::format("{}", value + 0.0);
}

}  // namespace

std::string summary_header(const ExperimentFile& file) {
  std::string line;
  for (const SweptValue& value : file.swept(0)) line += value.key + ",";
  return line +
         "statistic,t,estimate,standard_error,exact,bias,argument,upper,component,cell,paths_used,"
         "note" +
         (file.spec().rules.has_controls() ? ",variance_saved\n" : "\n");
}

std::string summary_lines(const ExperimentFile& file, std::size_t cell,
                          std::span<const SummaryRow> rows) {
  std::string swept;
  for (const SweptValue& value : file.swept(cell))
    swept += (value.is_number ? value.text : text_cell(value.text)) + ",";
  std::string lines;
  for (const SummaryRow& row : rows) {
    lines += swept + text_cell(row.statistic);
    for (const double value :
         {row.t, row.estimate, row.standard_error, row.exact, row.bias, row.argument, row.upper}) {
      lines += "," + number_cell(value);
    }
    lines += fmt::format(",{},{},{},{}", row.component, cell, row.paths, text_cell(row.note));
    lines += file.spec().rules.has_controls() ? "," + number_cell(row.variance_saved) + "\n" : "\n";
  }
  return lines;
}

}  // namespace carmats
