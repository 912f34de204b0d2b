#pragma once

#include <chrono>
#include <string>

#include "carmats/progress.hpp"

namespace carmats::cli {

/// To standard output; throws if it cannot be written.
void print(const std::string& text);
/// To standard error.
void warn(const std::string& message);
/// Likewise, unless it is empty.
void advise(const std::string& message);

/// While it lives, Ctrl-C and SIGTERM stop work cleanly, and a terminal shows the time left.
class ProgressLine {
 public:
  ProgressLine();
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine();

  [[nodiscard]] Progress callback();
  [[nodiscard]] double seconds() const;

 private:
  void show(double fraction);

  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  double last_shown_ = 0;
};

}  // namespace carmats::cli
