#pragma once

#include <filesystem>
#include <string_view>

namespace carmats {

/// A file that appears whole, at commit(), or not at all. Until then an earlier file is untouched.
///
/// "-" (standard output), pipes and devices are written directly. A bad path is an InputError
/// under the key "output"; a failed write is a std::runtime_error.
class OutputFile {
 public:
  /// Refuses at once if `expected_bytes` do not fit.
  explicit OutputFile(const std::filesystem::path& given, double expected_bytes = 0);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  [[nodiscard]] bool is_direct() const { return direct_; }
  void write(std::string_view bytes);
  /// Waits until the bytes would survive a power cut.
  void sync();
  /// Does every step of commit() that can run out of space.
  void close();
  void commit();
  /// Syncs and commits both, so that of several runs one leaves both files.
  void commit_with(OutputFile& companion);

 private:
  [[noreturn]] void fail() const;
  void open_temporary(double expected_bytes);

  std::filesystem::path target_;
  std::filesystem::path temporary_;
  int descriptor_ = -1;
  bool direct_ = false;
  bool named_ = false;
};

/// Writes, syncs and commits.
void write_file(const std::filesystem::path& target, std::string_view bytes);

}  // namespace carmats
