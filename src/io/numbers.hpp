#pragma once

#include <optional>
#include <string_view>

namespace carmats {

enum class DecimalMark { point, comma };

/// A number with this mark, whose thousands may be set off by the other mark, an apostrophe or a
/// space.
std::optional<double> number_with(DecimalMark mark, std::string_view text);

/// With either mark. A plain space is taken to part two numbers.
std::optional<double> any_number(std::string_view text);

}  // namespace carmats
