#include "io/dates.hpp"

#include <algorithm>
#include <array>
#include <chrono>

#include <fmt/format.h>
#include <cmath>
#include "io/text_file.hpp"

namespace carmats {
namespace {

std::optional<int> day_number(int year, int month, int day) {
  if (month < 1 || month > 12 || day < 1 || day > 31) return std::nullopt;
  const std::chrono::year_month_day date{std::chrono::year(year), std::chrono::month(month),
                                         std::chrono::day(day)};
  if (!date.ok()) return std::nullopt;
  return static_cast<int>(std::chrono::sys_days(date).time_since_epoch().count());
}

/// Reads lower-case text from the left.
class MomentScanner {
 public:
  explicit MomentScanner(std::string_view text) : rest_(text) {}

  std::optional<Moment> scan() {
    Moment moment;
    const std::size_t colon = rest_.find(':');
    if (colon > 2) {
      if (!date(moment)) return std::nullopt;
      if (rest_.empty()) return moment;
      if (!take("t") && !skip(", ")) return std::nullopt;
    }
    return clock(moment) && rest_.empty() ? std::optional(moment) : std::nullopt;
  }

 private:
  struct Field {
    int value = 0;
    int digits = 0;  ///< 0 for none, and -1 for the name of a month.
  };

  bool take(std::string_view start) {
    if (!rest_.starts_with(start)) return false;
    rest_.remove_prefix(start.size());
    return true;
  }

  bool skip(std::string_view letters) {
    const std::size_t count = std::min(rest_.find_first_not_of(letters), rest_.size());
    rest_.remove_prefix(count);
    return count > 0;
  }

  Field digits(int most) {
    Field field;
    for (; field.digits < most && !rest_.empty() && rest_[0] >= '0' && rest_[0] <= '9';
         ++field.digits) {
      field.value = 10 * field.value + (rest_[0] - '0');
      rest_.remove_prefix(1);
    }
    return field;
  }

  Field field() {
    constexpr std::array<std::string_view, 12> kMonths{
        "january", "february", "march",     "april",   "may",      "june",
        "july",    "august",   "september", "october", "november", "december"};
    for (int month = 0; month < 12; ++month) {
      if (take(kMonths[month]) || (month == 8 && take("sept")) || take(kMonths[month].substr(0, 3)))
        return {month + 1, -1};
    }
    return digits(4);
  }

  bool date(Moment& moment) {
    const Field first = field();
    const char separator = rest_.empty() ? '\0' : rest_[0];
    if (first.digits == 0 || !skip("-/. ")) return false;
    const Field second = field();
    const auto known = [&](int year, int month, int day) {
      moment.day_first = moment.month_first = day_number(year, month, day);
      return moment.has_date();
    };
    if (rest_.empty() && first.digits == 4 && second.digits == 2 && separator == '-')
      return known(first.value, second.value, 1);
    if (rest_.empty() && first.digits < 0 && second.digits == 4)
      return known(second.value, first.value, 1);
    const bool named = first.digits < 0 || second.digits < 0;
    if (second.digits == 0 || !(named ? skip("-/., ") : separator != ' ' && take({&separator, 1})))
      return false;
    const Field third = digits(4);
    if (first.digits == 4)
      return third.digits <= 2 && known(first.value, second.value, third.value);
    // 24-01-31 could begin with any of the three.
    if (third.digits != 4 && (third.digits != 2 || (separator == '-' && !named))) return false;
    const int year = third.value + (third.digits == 4 ? 0 : third.value < 69 ? 2000 : 1900);
    if (first.digits < 0) return known(year, first.value, second.value);
    if (named || separator == '.') return known(year, second.value, first.value);
    moment.day_first = day_number(year, second.value, first.value);
    moment.month_first = day_number(year, first.value, second.value);
    return moment.has_date();
  }

  bool clock(Moment& moment) {
    Field hour = digits(2);
    const Field minute = take(":") ? digits(2) : Field{};
    const Field second = take(":") ? digits(2) : Field{0, 2};
    if (hour.digits == 0 || minute.digits != 2 || second.digits != 2 || minute.value > 59 ||
        second.value > 60)
      return false;
    double fraction = 0;
    if (take(".") || take(",")) {
      double unit = 0.1;
      for (Field digit = digits(1); digit.digits > 0; digit = digits(1), unit /= 10)
        fraction += unit * digit.value;
    }
    skip(" ");
    if (const bool afternoon = take("pm"); afternoon || take("am")) {
      if (hour.value < 1 || hour.value > 12) return false;
      hour.value = hour.value % 12 + (afternoon ? 12 : 0);
      skip(" ");
    }
    if (hour.value > 24 && moment.has_date()) return false;
    moment.seconds = 3600 * hour.value + 60 * minute.value + second.value + fraction;
    moment.has_zone = take("z") || take("utc") || take("gmt");
    if (const bool west = take("-"); west || take("+")) {
      const Field hours = digits(2);
      take(":");
      *moment.seconds += (west ? 60 : -60) * (60 * hours.value + digits(2).value);
      moment.has_zone = true;
      return hours.digits > 0;
    }
    return true;
  }

  std::string_view rest_;
};

}  // namespace

std::optional<Moment> parse_moment(std::string_view text) {
  if (text.size() < 4 || text.size() > 60) return std::nullopt;
  return MomentScanner(lower_case(text)).scan();
}

std::string date_text(double days) {
  const auto seconds = std::llround(86400 * std::clamp(days, -7e5, 2.9e6));
  const auto day = std::chrono::floor<std::chrono::days>(std::chrono::seconds(seconds));
  const std::chrono::year_month_day date{std::chrono::sys_days(day)};
  const auto clock = seconds - 86400 * day.count();
  return fmt::format("{:04}-{:02}-{:02}", int(date.year()), unsigned(date.month()),
                     unsigned(date.day())) +
         (clock == 0
              ? ""
              : fmt::format(" {:02}:{:02}:{:02}", clock / 3600, clock / 60 % 60, clock % 60));
}

int weekday_of(double days) {
  // Midnight must not round into the day before.
  const double since_monday = std::floor(days + 1e-7) + 3;
  return static_cast<int>(since_monday - 7 * std::floor(since_monday / 7));
}

std::optional<Moment> parse_compact_date(std::string_view text) {
  if (text.size() != 8 || text.find_first_not_of("0123456789") != std::string_view::npos ||
      text < "1800" || text > "2200")
    return std::nullopt;
  const int number = std::stoi(std::string(text));
  const std::optional<int> day = day_number(number / 10'000, number / 100 % 100, number % 100);
  return day ? std::optional(Moment{day, day, std::nullopt}) : std::nullopt;
}

}  // namespace carmats
