#pragma once

#include <array>
#include <complex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/stamps.hpp"
#include "io/time_zone.hpp"

namespace carmats {

inline constexpr double kYearSeconds = 365 * kDaySeconds;

inline constexpr auto kTimeUnitNames = std::to_array<std::string_view>({"day", "hour", "year"});
/// Empty for none. Throws InputError.
std::optional<double> seconds_of_unit(const std::optional<std::string>& unit);

/// How the model's time lies among dates.
struct Calendar {
  /// Time 0, in seconds since 1970. With a zone that is in UTC.
  std::optional<double> start{};
  /// The start is only the earliest date of the grid. It places other dates, but no season.
  bool is_implied = false;
  std::optional<double> given_unit{};  ///< In seconds.
  std::optional<TimeZone> zone{};
  /// What seasons and weekdays take time 0 for, in units since 1970, in place of the start.
  std::optional<double> origin{};

  static Calendar implied_by(const Stamps& grid, std::optional<double> unit);

  [[nodiscard]] bool has_dates() const { return start && !is_implied; }
  [[nodiscard]] bool knows_unit() const { return start || given_unit; }
  [[nodiscard]] double unit() const { return given_unit.value_or(kDaySeconds); }
  [[nodiscard]] double day() const { return kDaySeconds / unit(); }

  /// These need a start, and throw an InputError under `key`.
  [[nodiscard]] std::vector<double> times_of(const std::string& key, const Stamps& stamps) const;
  /// Of a date, or of a duration such as "6 hours".
  [[nodiscard]] double time_of(const std::string& key, std::string_view text) const;
  /// Empty if the text is no duration.
  [[nodiscard]] std::optional<double> duration_of(std::string_view text) const;

  /// Empty without dates.
  [[nodiscard]] std::string date(double time, bool with_clock = false) const;
  /// The time, with its date if it has one, for a message.
  [[nodiscard]] std::string describe(double time) const;
  /// Since the last local midnight. With no start, days begin at time 0.
  [[nodiscard]] double seconds_of_day(double time) const;
  [[nodiscard]] double next_midnight(double time) const;

  /// What seasons and weekdays take a time for, in units since 1970.
  [[nodiscard]] double seasonal_time(double time) const;
  /// 0 for Monday.
  [[nodiscard]] int weekday(double time) const;
  /// The cosine and the sine of a season.
  [[nodiscard]] std::complex<double> season_phase(double time, double period) const;

 private:
  [[nodiscard]] double local_seconds(double time) const;
};

}  // namespace carmats
