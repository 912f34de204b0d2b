#pragma once

#include <optional>
#include <string>

namespace carmats::cli {

/// Becomes the Python package's `carmats report SOURCE`, with `input` as its standard input.
[[noreturn]] void report_in_python(const std::string& source,
                                   const std::optional<std::string>& output,
                                   const std::string& input = "");

}  // namespace carmats::cli
