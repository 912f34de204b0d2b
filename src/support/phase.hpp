#pragma once

#include <string>

#include "carmats/progress.hpp"

/// Long work that draws no paths can be watched and stopped too. It calls pulse() wherever it can
/// stop, and needs no argument for that.
namespace carmats {

/// Throws Interrupted if the listener says so.
void pulse();
/// For handing to workers; empty with no listener.
Progress pulse_as_progress();

/// Names the work under way, for a display. The outermost on a thread is the one shown.
class Phase {
 public:
  explicit Phase(const char* name);
  Phase(const Phase&) = delete;
  Phase& operator=(const Phase&) = delete;
  ~Phase();

  /// It pulses too.
  void reach(std::size_t done, std::size_t total);

 private:
  friend std::string current_phase();

  const char* name_;
  double fraction_ = 0;
};

double seconds_now();

}  // namespace carmats
