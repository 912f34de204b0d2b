#pragma once

#include <string>
#include <string_view>

#include "io/json.hpp"

namespace carmats {

/// Keys keep the order of the text. Throws an InputError under `name`, with the line.
Json parse_toml(const std::string& name, std::string_view text);
/// Of a table with no null, and no table inside a list.
std::string toml_text(const Json& table, const std::string& prefix = "");

}  // namespace carmats
