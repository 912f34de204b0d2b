#pragma once

#include <cstddef>
#include <span>
#include <string>

#include "estimate/estimation.hpp"
#include "model/model.hpp"
#include "settings/experiment_file.hpp"

namespace carmats {

/// The text of summary.csv. Text that a spreadsheet would run as a formula gets a leading quote.
class SummaryTable {
 public:
  /// Every cell has this model's underlying and calendar.
  SummaryTable(const ExperimentFile& file, const Model& model);

  [[nodiscard]] std::string header() const;
  [[nodiscard]] std::string lines(std::size_t cell, std::span<const SummaryRow> rows) const;

  /// The same for exercise.csv.
  [[nodiscard]] std::string exercise_header() const;
  [[nodiscard]] std::string exercise_lines(std::size_t cell, const Model& model,
                                           std::span<const ExerciseRow> rows) const;

 private:
  [[nodiscard]] std::string swept_header() const;
  [[nodiscard]] std::string swept_fields(std::size_t cell) const;

  const ExperimentFile* file_;
  bool has_variance_saved_;
  bool has_values_;
  bool has_dates_;
  bool has_volatilities_;
  bool has_bounds_;
};

}  // namespace carmats
