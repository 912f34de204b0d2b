#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <bit>
#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace carmats {

static_assert(std::endian::native == std::endian::little, "Binary formats are little-endian.");

inline bool is_npy(const std::filesystem::path& file) {
  return file.extension() == ".npy" || file.extension() == ".NPY";
}

/// The header of a C-ordered array of two or more dimensions, in NumPy's format 1.0.
inline std::string npy_header(const std::vector<std::uint64_t>& shape, std::size_t value_bytes) {
  std::string text = fmt::format("{{'descr': '<f{}', 'fortran_order': False, 'shape': ({}), }}",
                                 value_bytes, fmt::join(shape, ", "));
  text.append(63 - (text.size() + 10) % 64, ' ').push_back('\n');
  return std::string("\x93NUMPY\x01\0", 8) + static_cast<char>(text.size() % 256) +
         static_cast<char>(text.size() / 256) + text;
}

template <class T>
std::string_view bytes_of(std::span<const T> values) {
  return {reinterpret_cast<const char*>(values.data()), values.size_bytes()};
}

}  // namespace carmats
