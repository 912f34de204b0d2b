#include "io/numbers.hpp"

#include <algorithm>
#include <cstddef>
#include <string>

#include "io/text_file.hpp"

namespace carmats {
namespace {

using namespace std::string_view_literals;

/// The digits without their separators, if those part them in threes.
std::optional<std::string> ungrouped(std::string_view whole, std::string_view separator) {
  const std::size_t sign = std::min(whole.find_first_of("0123456789"), whole.size());
  const std::size_t first = whole.find(separator, sign);
  if (first == std::string_view::npos || first - sign > 3 || whole[sign] == '0')
    return std::nullopt;
  std::string digits(whole.substr(0, first));
  for (whole.remove_prefix(first); !whole.empty(); whole.remove_prefix(separator.size() + 3)) {
    if (!whole.starts_with(separator) || whole.size() < separator.size() + 3) return std::nullopt;
    digits += whole.substr(separator.size(), 3);
  }
  return digits.find_first_not_of("0123456789", sign) == std::string::npos ? std::optional(digits)
                                                                           : std::nullopt;
}

std::optional<double> plain_number(DecimalMark mark, std::string_view text) {
  if (mark == DecimalMark::point) return parse_number(text);
  if (text.find('.') != std::string_view::npos) return std::nullopt;
  std::string pointed(text);
  std::ranges::replace(pointed, ',', '.');
  return parse_number(pointed);
}

}  // namespace

std::optional<double> number_with(DecimalMark mark, std::string_view text) {
  if (const std::optional<double> plain = plain_number(mark, text)) return plain;
  const bool has_point = mark == DecimalMark::point;
  const std::size_t end = std::min(text.find(has_point ? '.' : ','), text.size());
  for (const std::string_view separator :
       {has_point ? ","sv : "."sv, "'"sv, "\u2019"sv, " "sv, "\u00A0"sv, "\u202F"sv}) {
    if (const std::optional<std::string> digits = ungrouped(text.substr(0, end), separator))
      return plain_number(mark, *digits + std::string(text.substr(end)));
  }
  return std::nullopt;
}

std::optional<double> any_number(std::string_view text) {
  for (const DecimalMark mark : {DecimalMark::point, DecimalMark::comma}) {
    if (const std::optional<double> plain = plain_number(mark, text)) return plain;
  }
  if (text.find(' ') != std::string_view::npos) return std::nullopt;
  const std::optional<double> number = number_with(DecimalMark::point, text);
  return number ? number : number_with(DecimalMark::comma, text);
}

}  // namespace carmats
