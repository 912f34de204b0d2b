#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "carmats/series.hpp"
#include "model/calendar.hpp"

namespace carmats {

/// The rows of a series that options ask for, by rising time and with no value missing.
struct Sample {
  /// `fitted_zone` is that of a model's calendar, which the times must then follow. Throws
  /// InputError.
  Sample(const TimeSeries& series, const DataOptions& options, bool has_noise,
         const std::optional<std::string>& fitted_zone = {});

  [[nodiscard]] std::size_t size() const { return values.size(); }
  /// As the user would write it.
  [[nodiscard]] std::string stamp_text(double stamp) const;
  [[nodiscard]] bool has_calendar() const { return dated && !counts_rows; }
  /// The one by which `local_times` give weekdays and seasons.
  [[nodiscard]] Calendar local_calendar() const { return {.given_unit = unit}; }
  /// The time from the last row to the one that would come so many rows later.
  [[nodiscard]] double time_to_row(std::uint64_t later) const;

  /// The series' own times. Dates are days since 1970: in UTC, unless the zone is none.
  std::vector<double> stamps;
  std::vector<double> times;        ///< On the chosen clock, in the chosen unit.
  std::vector<double> local_times;  ///< The same, by the local clocks.
  std::vector<double> values;       ///< As logarithms, if so asked.
  std::vector<double> errors;       ///< Likewise; empty for none.
  bool dated;
  bool counts_rows;              ///< Then the times are not the stamps.
  std::optional<double> unit;    ///< In seconds, if it is given.
  std::optional<TimeZone> zone;  ///< Empty if nothing names one.
  std::size_t later_rows = 0;    ///< That `to` left out.
  Diagnostics diagnostics;
};

}  // namespace carmats
