#include "support/checks.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <numeric>

#include "carmats/error.hpp"

namespace carmats {
namespace {

std::size_t edit_distance(std::string_view typed, std::string_view known) {
  std::vector<std::size_t> row(known.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : typed) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const bool same = std::tolower(static_cast<unsigned char>(letter)) == known[j - 1];
      const std::size_t substitution = diagonal + (same ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({row[j] + 1, row[j - 1] + 1, substitution});
    }
  }
  return row.back();
}

}  // namespace

double require_finite(const std::string& key, double value) {
  if (!std::isfinite(value)) {
    throw InputError(key, fmt::format("{} is not a finite number", value), "Give a finite number");
  }
  return value;
}

void require_finite(const std::string& key, std::span<const double> values) {
  for (const double value : values) require_finite(key, value);
}

double require_positive(const std::string& key, double value) {
  if (require_finite(key, value) <= 0) {
    throw InputError(key, fmt::format("{} is not positive", value), "Give a number above 0");
  }
  return value;
}

double require_non_negative(const std::string& key, double value) {
  if (require_finite(key, value) < 0) {
    throw InputError(key, fmt::format("{} is negative", value), "Give 0 or more");
  }
  return value;
}

std::size_t require_choice(const std::string& key, const std::optional<std::string>& value,
                           const std::vector<std::string_view>& choices) {
  if (!value) return 0;
  const auto found = std::find(choices.begin(), choices.end(), *value);
  if (found == choices.end()) {
    throw InputError(key, fmt::format("'{}' is not a known choice", printable(*value)),
                     fmt::format("Use one of {}", fmt::join(choices, ", ")));
  }
  return static_cast<std::size_t>(found - choices.begin());
}

void reject_unknown_key(const std::string& key, const std::vector<std::string_view>& known) {
  const std::string shown = printable(key);
  const auto nearest = std::min_element(known.begin(), known.end(), [&](auto left, auto right) {
    return edit_distance(shown, left) < edit_distance(shown, right);
  });
  if (edit_distance(shown, *nearest) <= std::max<std::size_t>(2, shown.size() / 3)) {
    throw InputError(shown, "unknown key", fmt::format("The nearest known key is '{}'", *nearest));
  }
  throw InputError(shown, "unknown key",
                   fmt::format("Remove it; the known keys are {}", fmt::join(known, ", ")));
}

std::string printable(std::string_view text) {
  std::size_t length = std::min<std::size_t>(text.size(), 80);
  // Never cut inside a UTF-8 sequence.
  while (length > 0 && length < text.size() && (text[length] & 0xC0) == 0x80) --length;
  std::string shown;
  for (const char letter : text.substr(0, length)) {
    const auto code = static_cast<unsigned char>(letter);
    shown += code < 0x20 || code == 0x7F ? fmt::format("\\x{:02x}", code) : std::string(1, letter);
  }
  return length < text.size() ? shown + "..." : shown;
}

}  // namespace carmats
