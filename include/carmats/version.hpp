#pragma once

#include <string_view>

namespace carmats {

inline constexpr std::string_view kVersion = "0.1.0";

/// A seed gives the same paths for as long as this number stays the same.
inline constexpr int kRandomStreamVersion = 1;

}  // namespace carmats
