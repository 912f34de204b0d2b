#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "carmats/settings.hpp"

namespace carmats {

/// The header names by which one column is known.
using ColumnNames = std::vector<std::string_view>;

/// The wanted columns of a CSV file, found by their header or else by their order.
///
/// Cells may be separated by commas, semicolons, tabs, bars or spaces, with decimal points or
/// commas, below title rows. A file that can be read in two ways is an InputError under `key`.
Matrix read_number_table(const std::string& key, const std::filesystem::path& file,
                         const std::vector<ColumnNames>& columns);

}  // namespace carmats
