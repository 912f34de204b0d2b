#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace carmats {

inline constexpr double kDaySeconds = 86400;

/// A date, a clock time, or both, as people write them. A period stands for its beginning.
struct Moment {
  /// Days since 1970. "01/02/2024" has both readings, "13/02/2024" only the first, and a form that
  /// shows its order has the same for both.
  std::optional<int> day_first{};
  std::optional<int> month_first{};
  std::optional<double> seconds{};  ///< Since midnight, on the clock as it is written.
  std::optional<double> offset{};   ///< Of that clock from UTC, in seconds.
  bool has_short_year = false;
  bool year_may_be_day = false;    ///< As in "Dec-24".
  bool offset_may_be_end = false;  ///< As in "09:00-10:00".

  [[nodiscard]] bool has_date() const { return day_first || month_first; }
};

/// Takes the forms of docs/commands.md, but for those that are also numbers.
std::optional<Moment> parse_moment(std::string_view text);
/// YYYYMM, and the same with the day, the hour, the minute and the second.
std::optional<Moment> parse_packed_moment(std::string_view text);
/// Whether text that is no number may be a time, in a form that is known or not.
bool looks_like_time(std::string_view text);

/// Such as 2024-01-31 or 2024-01-31 09:30:00, from days since 1970.
std::string date_text(double days, bool with_clock = false);
/// 0 for Monday.
int weekday_of(double days);
/// Its month and its day, from 1, and whether that is the month's last.
struct DayOfYear {
  explicit DayOfYear(double days);

  unsigned month;
  unsigned day;
  bool ends_month;
};
/// The same time of the same day, or else of the last day, so many months later.
double months_later(double days, int months, bool at_end);

}  // namespace carmats
