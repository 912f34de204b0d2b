#include "io/output_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <sys/file.h>
#include <sys/stat.h>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <random>
#include <utility>

#include "carmats/error.hpp"
#include "io/text_file.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

namespace fs = std::filesystem;

fs::path folder_of(const fs::path& file) {
  return file.has_parent_path() ? file.parent_path() : ".";
}

[[noreturn]] void reject_target(const fs::path& target) {
  const std::string reason = std::strerror(errno);
  throw InputError("output",
                   fmt::format("cannot write '{}': {}", printable(target.string()), reason),
                   "Give a file in a folder that exists, is writable and has free space");
}

}  // namespace

OutputFile::OutputFile(const fs::path& given, double expected_bytes) : target_(from_home(given)) {
  const fs::path target = target_;
  std::error_code ignored;
  const fs::file_status status = fs::status(target, ignored);
  direct_ = target == "-" || (exists(status) && !is_regular_file(status));
  if (direct_) {
    descriptor_ = target == "-" ? dup(STDOUT_FILENO) : open(target.c_str(), O_WRONLY | O_CLOEXEC);
  } else {
    if (exists(status) && access(target.c_str(), W_OK) != 0) reject_target(target);
    if (exists(status)) target_ = canonical(target);
    open_temporary(expected_bytes);
    // A file that is replaced keeps its permissions and, where that is allowed, its owner.
    if (struct stat earlier{}; descriptor_ >= 0 && stat(target.c_str(), &earlier) == 0) {
      if (fchown(descriptor_, earlier.st_uid, earlier.st_gid) != 0)
        std::ignore = fchown(descriptor_, geteuid(), earlier.st_gid);
      std::ignore = fchmod(descriptor_, earlier.st_mode & 0777);
    }
  }
  if (descriptor_ < 0) reject_target(target);
}

void OutputFile::open_temporary(double expected_bytes) {
  const fs::path folder = folder_of(target_);
  std::error_code error;
  const auto available = static_cast<double>(space(folder, error).available);
  if (!error && expected_bytes > available) {
    throw InputError("output",
                     fmt::format("it needs {:.3g} GB, but the disk has {:.3g} GB of space free",
                                 expected_bytes / 1e9, available / 1e9),
                     "Free some space, or lower paths or steps");
  }
  std::random_device entropy;
  temporary_ = folder / fmt::format(".carmats-{:08x}{:08x}.part", entropy(), entropy());
#ifdef O_TMPFILE
  // A file with no name leaves nothing behind, even after kill -9.
  if (access("/proc/self/fd", X_OK) == 0) {
    descriptor_ = open(folder.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
    if (descriptor_ >= 0) return;
  }
#endif
  descriptor_ = open(temporary_.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0666);
  named_ = descriptor_ >= 0;
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) ::close(descriptor_);
  if (named_) unlink(temporary_.c_str());
}

void OutputFile::fail() const {
  const std::string reason = std::strerror(errno);
  throw std::runtime_error(fmt::format(
      "output: cannot write '{}': {}. Free some space or choose another place, and run again.",
      printable(target_.string()), reason));
}

void OutputFile::write(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(descriptor_, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) fail();
    if (written > 0) bytes.remove_prefix(static_cast<std::size_t>(written));
  }
#ifdef SYNC_FILE_RANGE_WRITE
  // The disk works while the next batch is drawn, so that sync() has little left to wait for.
  if (!direct_) sync_file_range(descriptor_, 0, 0, SYNC_FILE_RANGE_WRITE);
#endif
}

void OutputFile::sync() {
  if (!direct_ && fsync(descriptor_) != 0) fail();
}

void OutputFile::close() {
  if (descriptor_ < 0) return;
  if (!direct_ && !named_) {
    const std::string self = fmt::format("/proc/self/fd/{}", descriptor_);
    if (linkat(AT_FDCWD, self.c_str(), AT_FDCWD, temporary_.c_str(), AT_SYMLINK_FOLLOW) != 0) {
      fail();
    }
    named_ = true;
  }
  if (::close(std::exchange(descriptor_, -1)) != 0) fail();
}

void OutputFile::commit() {
  close();
  if (!direct_ && rename(temporary_.c_str(), target_.c_str()) != 0) fail();
  named_ = false;
}

// The folder's lock keeps another run's two renames from falling between these.
void OutputFile::commit_with(OutputFile& companion) {
  for (OutputFile* file : {this, &companion}) {
    file->sync();
    file->close();
  }
  struct Turn {
    explicit Turn(const fs::path& path)
        : folder(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)) {
      flock(folder, LOCK_EX);  // It fails only on a file system with no locks.
      sigset_t all;
      sigfillset(&all);
      pthread_sigmask(SIG_BLOCK, &all, &signals);
    }
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn() {
      pthread_sigmask(SIG_SETMASK, &signals, nullptr);
      fsync(folder);
      ::close(folder);
    }

    int folder;
    sigset_t signals{};
  } const turn(folder_of(target_));
  commit();
  companion.commit();
}

void write_file(const fs::path& target, std::string_view bytes) {
  OutputFile file(target);
  file.write(bytes);
  file.sync();
  file.commit();
}

}  // namespace carmats
