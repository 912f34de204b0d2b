#pragma once

#include <string>
#include <vector>

#include "carmats/series.hpp"

namespace carmats {

/// The rows of a series that options ask for, by rising time and with no value missing.
struct Sample {
  /// Throws InputError.
  Sample(const TimeSeries& series, const DataOptions& options, bool has_noise);

  [[nodiscard]] std::size_t size() const { return values.size(); }
  /// As the user wrote it.
  [[nodiscard]] std::string stamp_text(double stamp) const;

  std::vector<double> stamps;  ///< The series' own times.
  std::vector<double> times;   ///< On the chosen clock.
  std::vector<double> values;  ///< As logarithms, if so asked.
  std::vector<double> errors;  ///< Likewise; empty for none.
  bool dated;
  bool counts_rows;            ///< Then the times are not the stamps.
  std::size_t later_rows = 0;  ///< That `to` left out.
  Diagnostics diagnostics;
};

}  // namespace carmats
