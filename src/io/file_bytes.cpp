#include "io/file_bytes.hpp"

#include <fmt/format.h>
#include <zlib.h>
#include <fstream>
#include <iostream>

#include <cstddef>
#include <cstring>
#include <iostream>
#include <memory>
#include <string_view>
#include <utility>

#include "carmats/error.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t kPiece = 1 << 16;

struct Format {
  std::string_view start;
  std::string_view part;  ///< That it holds somewhere.
  const char* name;
  const char* remedy;
};

constexpr const char* kSaveSheet = "Save the sheet as CSV";
constexpr const char* kUnpack = "Unpack it; of packed files, gzip's alone are read";
constexpr auto kOtherFormats = std::to_array<Format>({
    {"PK\x03\x04", "xl/workbook", "an Excel workbook", kSaveSheet},
    {"PK\x03\x04", "opendocument.spreadsheet", "an OpenDocument workbook", kSaveSheet},
    {"\xD0\xCF\x11\xE0", "", "an Excel workbook", kSaveSheet},
    {"PK\x03\x04", "", "a zip archive", kUnpack},
    {"BZh9", "1AY&SY", "packed by bzip2", kUnpack},
    {"\xFD\x37zXZ", "", "packed by xz", kUnpack},
    {"\x28\xB5\x2F\xFD", "", "packed by zstd", kUnpack},
    {"PAR1", "\0"sv, "a Parquet file",
     "Write it as CSV, or read it in Python and give the DataFrame"},
});

void check_size(const std::string& key, const std::string& name, std::uintmax_t size) {
  if (size <= limits::kInputFileBytes) return;
  throw InputError(key, fmt::format("'{}' is past the size limit", name),
                   fmt::format("Give a file of at most {} MiB", limits::kInputFileBytes >> 20));
}

std::string read_stream(const std::string& key, const std::string& name, std::istream& stream) {
  std::string bytes;
  for (std::string piece(kPiece, '\0'); stream;) {
    stream.read(piece.data(), static_cast<std::streamsize>(piece.size()));
    bytes.append(piece, 0, static_cast<std::size_t>(stream.gcount()));
    check_size(key, name, bytes.size());
  }
  if (!stream.eof())
    throw InputError(key, fmt::format("cannot read '{}': {}", name, std::strerror(errno)),
                     "Give the path of a readable file");
  return bytes;
}

std::string gunzip(const std::string& key, const std::string& name, std::string packed) {
  constexpr int kGzipHeader = 16;
  z_stream stream{};
  if (inflateInit2(&stream, kGzipHeader + MAX_WBITS) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> ender(&stream, inflateEnd);
  stream.next_in = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_in = static_cast<uInt>(packed.size());
  std::string bytes;
  for (std::string piece(kPiece, '\0');;) {
    stream.next_out = reinterpret_cast<Bytef*>(piece.data());
    stream.avail_out = kPiece;
    const int status = inflate(&stream, Z_NO_FLUSH);
    bytes.append(piece, 0, kPiece - stream.avail_out);
    check_size(key, name, bytes.size());
    pulse();
    if (status == Z_STREAM_END && stream.avail_in == 0) return bytes;
    // Several members, one after another, make one file.
    if ((status == Z_STREAM_END ? inflateReset(&stream) : status) != Z_OK)
      throw InputError(key, fmt::format("'{}' is a gzip file that is damaged or cut short", name),
                       "Fetch it again");
  }
}

std::string read_plainly(const std::string& key, const std::string& name,
                         const std::filesystem::path& file) {
  if (file == "-") {
    // It can be read only once, and a sweep asks for each cell.
    static const std::string input = read_stream(key, name, std::cin);
    return input;
  }
  std::error_code error;
  if (const auto size = file_size(file, error); !error) check_size(key, name, size);
  std::ifstream stream(file, std::ios::binary);
  return read_stream(key, name, stream);
}

}  // namespace

std::string read_file_bytes(const std::string& key, const std::filesystem::path& file) {
  const std::string name = printable(file.string());
  std::string bytes = read_plainly(key, name, file);
  if (bytes.starts_with("\x1F\x8B")) bytes = gunzip(key, name, std::move(bytes));
  for (const Format& format : kOtherFormats) {
    if (bytes.starts_with(format.start) && bytes.find(format.part) != std::string::npos)
      throw InputError(key, fmt::format("'{}' is {}, and not a text file", name, format.name),
                       format.remedy);
  }
  return bytes;
}

}  // namespace carmats
