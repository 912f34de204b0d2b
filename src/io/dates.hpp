#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace carmats {

/// A date, a clock time, or both, as people write them.
struct Moment {
  /// Days since 1970. "01/02/2024" has both readings, "13/02/2024" only the first, and a form that
  /// shows its order has the same for both.
  std::optional<int> day_first;
  std::optional<int> month_first;
  std::optional<double> seconds;  ///< Since midnight, in UTC if it has a zone.
  bool has_zone = false;

  [[nodiscard]] bool has_date() const { return day_first || month_first; }
};

/// Takes 2024-01-31, 2024/01/31, 2024-01, 31.01.2024, 1/31/2024, 31 Jan 2024 and January 31, 2024,
/// each with an optional 09:30[:15[.5]] [AM] [Z or +01:00], or that time alone.
std::optional<Moment> parse_moment(std::string_view text);

/// Such as 2024-01-31 or 2024-01-31 09:30:00, from days since 1970.
std::string date_text(double days);
/// 0 for Monday.
int weekday_of(double days);

/// 20240131, which is also a number.
std::optional<Moment> parse_compact_date(std::string_view text);

}  // namespace carmats
