#pragma once

#include <string>

/// Text and numbers as we write them in tables.
namespace carmats {

/// Of a CSV file. A spreadsheet keeps it as text.
std::string text_field(const std::string& text);
/// Of a CSV file: exact, and blank for NaN.
std::string number_field(double value);

/// For reading: with six digits, or as many more as show three of `spread`.
std::string readable(double value, double spread);

}  // namespace carmats
