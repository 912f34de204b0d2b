#pragma once

#include <filesystem>
#include <string>

namespace carmats {

/// The bytes of a file, or for "-" of standard input, unpacked if they are gzip's. Throws an
/// InputError under `key`, which names the kind of a file that holds no text.
std::string read_file_bytes(const std::string& key, const std::filesystem::path& file);

}  // namespace carmats
