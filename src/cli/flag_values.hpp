#pragma once

#include <string>

#include "settings/keys.hpp"

namespace carmats::cli {

/// Lists are comma-separated, and nested values are JSON. Throws an InputError under `key`.
Json flag_value(const std::string& key, KeyForm form, const std::string& text);

}  // namespace carmats::cli
