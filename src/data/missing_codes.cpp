#include "data/missing_codes.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <string>

#include "io/numbers.hpp"

namespace carmats {
namespace {

/// Nines throughout, the ends of 16-bit numbers, and the fill values of NetCDF and its users.
bool looks_like_code(double value) {
  const double size = std::abs(value);
  const std::string digits = fmt::format("{:.7g}", size);
  const bool all_nines =
      digits.find_first_not_of("9.") == std::string::npos && std::ranges::count(digits, '9') >= 2;
  return all_nines || size == 999.25 || size == 32767 || size == 32768 || value == -888 ||
         value == -8888 || size >= 1e20;
}

}  // namespace

std::vector<double> without_missing(const TimeSeries& series, const DataOptions& options) {
  std::vector<double> values = series.values;
  for (const std::string& text : options.missing.value_or(std::vector<std::string>{})) {
    const std::optional<double> code = any_number(text);
    // A code may have passed through single precision.
    const auto is_code = [&](double value) {
      return code && (value == *code || value == static_cast<float>(*code));
    };
    std::ranges::replace_if(values, is_code, std::nan(""));
  }
  return values;
}

std::optional<double> likely_missing_code(const std::vector<double>& values) {
  for (const double sign : {-1.0, 1.0}) {
    const double extreme = sign < 0 ? std::ranges::min(values) : std::ranges::max(values);
    if (!looks_like_code(extreme) && !looks_like_code(static_cast<float>(extreme))) continue;
    std::vector<double> rest = values;
    std::erase(rest, extreme);
    if (rest.empty()) continue;
    std::ranges::sort(rest);
    const double gap = std::abs(extreme - (sign < 0 ? rest.front() : rest.back()));
    // Even heavy tails seldom leave a gap of twice the middle half, and end on such a number.
    if (gap > 2 * (rest[3 * rest.size() / 4] - rest[rest.size() / 4]) &&
        std::abs(rest[rest.size() / 2]) < 1e19)
      return extreme;
  }
  return std::nullopt;
}

}  // namespace carmats
