#include "io/time_zone.hpp"

#include <cctz/time_zone.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <set>
#include <string_view>

#include "carmats/error.hpp"
#include "io/dates.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

std::string offset_text(double offset) {
  const auto minutes = static_cast<int>(std::abs(offset) / 60);
  return fmt::format("{}{:02}:{:02}", offset < 0 ? '-' : '+', minutes / 60, minutes % 60);
}

/// The library would take any other name for a file's, or for this machine's own zone.
bool may_name_a_zone(const std::string& name) {
  const auto is_allowed = [](unsigned char letter) {
    return std::isalnum(letter) != 0 ||
           std::string_view("/_+-").find(static_cast<char>(letter)) != std::string_view::npos;
  };
  return !name.empty() && std::isupper(static_cast<unsigned char>(name[0])) != 0 &&
         std::ranges::all_of(name, is_allowed);
}

}  // namespace

struct TimeZone::Rules {
  cctz::time_zone zone;
};

TimeZone::TimeZone(double offset)
    : name_(offset == 0 ? "UTC" : offset_text(offset)), fixed_offset_(offset) {}

TimeZone::TimeZone(const std::string& key, const std::string& name) : name_(name) {
  if (is_none() || name == "UTC") return;
  const bool has_sign = name.starts_with('+') || name.starts_with('-');
  if (const std::optional<Moment> clock = parse_moment("00:00:00" + name);
      has_sign && clock && clock->offset) {
    *this = TimeZone(*clock->offset);
    return;
  }
  Rules rules;
  if (!may_name_a_zone(name) || !cctz::load_time_zone(name, &rules.zone)) {
    throw InputError(
        key, fmt::format("'{}' is not in this system's database of time zones", printable(name)),
        "Give a name such as Europe/Berlin, or an offset such as +01:00; the package tzdata has "
        "the database");
  }
  rules_ = std::make_shared<const Rules>(rules);
}

double TimeZone::offset(double instant) const {
  if (is_fixed()) return fixed_offset_;
  // A change of the clocks must not round into the second before it.
  const auto seconds =
      static_cast<std::int64_t>(std::floor(std::clamp(instant, -1e11, 1e12) + 0.01));
  return rules_->zone.lookup(cctz::time_point<cctz::seconds>(cctz::seconds(seconds))).offset;
}

// No zone changes its clocks twice within two days.
std::optional<std::pair<double, double>> TimeZone::instants(double local) const {
  std::optional<std::pair<double, double>> found;
  for (const double nearby : {local - kDaySeconds, local + kDaySeconds}) {
    const double instant = local - offset(nearby);
    if (offset(instant) == offset(nearby)) found = {found ? found->first : instant, instant};
  }
  return found;
}

std::vector<double> TimeZone::instants(const std::vector<double>& locals) const {
  std::vector<double> all;
  std::set<double> seen;
  for (const double local : locals) {
    const auto [first, last] = instants(local).value_or(std::pair(std::nan(""), std::nan("")));
    all.push_back(first < last && !seen.insert(local).second ? last : first);
  }
  return all;
}

std::string TimeZone::text(double instant, bool with_clock) const {
  if (is_fixed() && fixed_offset_ == 0) return date_text(instant / kDaySeconds, with_clock);
  return date_text(local(instant) / kDaySeconds, true) + offset_text(offset(instant));
}

}  // namespace carmats
