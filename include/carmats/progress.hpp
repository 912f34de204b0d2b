#pragma once

#include <functional>
#include <string>

namespace carmats {

/// Called on the caller's thread, about ten times a second, with the fraction done.
/// Returning false stops the work, which then throws Interrupted.
using Progress = std::function<bool(double fraction)>;

/// While it lives, long work on this thread that takes no callback of its own reports to this one,
/// and can be stopped by it.
class ProgressScope {
 public:
  /// An empty callback leaves an outer scope in place. `fraction` is what the callback is told.
  explicit ProgressScope(const Progress& progress, double fraction = 0);
  ProgressScope(const ProgressScope&) = delete;
  ProgressScope& operator=(const ProgressScope&) = delete;
  ~ProgressScope();

  void set_fraction(double fraction) { fraction_ = fraction; }

 private:
  friend void pulse();

  Progress progress_;
  double fraction_;
  double next_time_;
  ProgressScope* outer_;
};

/// The work under way on this thread, such as "checking the cells: 12%"; often empty.
std::string current_phase();

}  // namespace carmats
