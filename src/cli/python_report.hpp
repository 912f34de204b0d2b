#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace carmats::cli {

/// Throws an InputError if a page must not be written there.
void check_report_output(const std::filesystem::path& page,
                         const std::vector<std::filesystem::path>& inputs);

/// Becomes the Python package's `carmats report SOURCE`, with `input` as its standard input.
[[noreturn]] void report_in_python(const std::string& source,
                                   const std::optional<std::string>& output,
                                   const std::string& input = "");

}  // namespace carmats::cli
