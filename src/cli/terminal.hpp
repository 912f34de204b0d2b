#pragma once

#include <string>

#include "carmats/diagnostic.hpp"
#include "carmats/progress.hpp"
#include "support/phase.hpp"

namespace carmats::cli {

/// To standard output; throws if it cannot be written.
void print(const std::string& text);
/// To standard error.
void tell(const Diagnostic& diagnostic);
void tell(const Diagnostics& diagnostics);
void warn(Code code, const std::string& text);

/// From now on Ctrl-C and SIGTERM ask the work to stop, and end the program if it has not within
/// a second. Files appear whole or not at all, so either way nothing is half-written.
void catch_stops();
extern const char* const kInterruptedText;

/// While it lives, work can be stopped, and a terminal shows the phase or the time left.
class ProgressLine {
 public:
  /// One that is not `shown` only stops the work.
  explicit ProgressLine(bool shown = true);
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine();

  [[nodiscard]] Progress callback();
  [[nodiscard]] double seconds() const;

 private:
  void show(double fraction);

  bool shown_;
  double start_ = seconds_now();
  double last_shown_ = 0;
  ProgressScope scope_;
};

}  // namespace carmats::cli
