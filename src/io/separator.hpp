#pragma once

#include <string_view>

namespace carmats {

/// The one under which the most records hold a value in a row of several fields, or
/// Records::kNoSeparator.
char choose_separator(std::string_view text);

}  // namespace carmats
