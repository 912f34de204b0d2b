#pragma once

#include <string>

#include "carmats/progress.hpp"

/// Long work that draws no paths can be watched and stopped too. It calls pulse() wherever it can
/// stop, and needs no argument for that.
namespace carmats {

/// While it lives, pulses on this thread reach `progress`, about ten times a second.
class PulseListener {
 public:
  /// An empty callback leaves an outer listener in place. `fraction` is what the callback is told.
  explicit PulseListener(const Progress& progress, double fraction = 0);
  PulseListener(const PulseListener&) = delete;
  PulseListener& operator=(const PulseListener&) = delete;
  ~PulseListener();

  void set_fraction(double fraction) { fraction_ = fraction; }

 private:
  friend void pulse();

  Progress progress_;
  double fraction_;
  double next_time_;
  PulseListener* outer_;
};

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
  /// Such as "checking cells: 12%"; empty outside any phase.
  static std::string status();

 private:
  const char* name_;
  double fraction_ = 0;
};

double seconds_now();

}  // namespace carmats
