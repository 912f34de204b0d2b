#include "io/file_bytes.hpp"

#include <fmt/format.h>
#include <unistd.h>
#include <zlib.h>

#include <cerrno>
#include <cstdint>
#include <cstring>
#include <memory>

#include "carmats/error.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

void check_size(const std::string& key, const std::string& name, std::uintmax_t size) {
  if (size <= limits::kInputFileBytes) return;
  throw InputError(key, fmt::format("'{}' is past the size limit", name),
                   fmt::format("Give a file of at most {} MiB", limits::kInputFileBytes >> 20));
}

/// zlib unpacks a gzip file, and passes any other on as it is.
std::string read_and_close(const std::string& key, const std::string& name, gzFile file) {
  constexpr unsigned kPiece = 1 << 16;
  const std::unique_ptr<gzFile_s, int (*)(gzFile)> closer(file, gzclose_r);
  std::string bytes;
  std::string piece(kPiece, '\0');
  for (int count = 0; (count = gzread(file, piece.data(), kPiece)) > 0;) {
    bytes.append(piece, 0, count);
    check_size(key, name, bytes.size());
    pulse();
  }
  int status = Z_ERRNO;
  gzerror(file, &status);
  if (status == Z_OK) return bytes;
  if (status == Z_ERRNO)
    throw InputError(key, fmt::format("cannot read '{}': {}", name, std::strerror(errno)),
                     "Give the path of a readable file");
  throw InputError(key, fmt::format("'{}' is a gzip file that is damaged or cut short", name),
                   "Fetch it again");
}

}  // namespace

std::string read_file_bytes(const std::string& key, const std::filesystem::path& file) {
  const std::string name = printable(file.string());
  if (file == "-") {
    // It can be read only once, and a sweep asks for each cell.
    static const std::string input = read_and_close(key, name, gzdopen(dup(STDIN_FILENO), "rb"));
    return input;
  }
  std::error_code error;
  if (const auto size = file_size(file, error); !error) check_size(key, name, size);
  return read_and_close(key, name, gzopen(file.c_str(), "rbe"));
}

}  // namespace carmats
