#pragma once

#include <atomic>
#include <cstdint>

#include "carmats/error.hpp"

namespace carmats {

/// What the workers of one task share.
struct Watch {
  std::atomic<double> fraction{0};
  std::atomic<bool> stopped{false};
};

/// One worker's link to the Watch.
class Ticker {
 public:
  explicit Ticker(Watch& watch) : watch_(&watch) {}

  /// Counts work, in about the time of a jump, and now and then checks for a stop.
  void add(std::uint64_t work) {
    pending_ += work;
    if (pending_ > 200'000) check();
  }

  /// Throws Interrupted if the task is stopped.
  void check() {
    watch_->fraction += static_cast<double>(pending_) * fraction_per_work_;
    pending_ = 0;
    if (watch_->stopped) throw Interrupted();
  }

  void set_total(double work) { fraction_per_work_ = 1 / work; }

 private:
  Watch* watch_;
  std::uint64_t pending_ = 0;
  double fraction_per_work_ = 0;
};

}  // namespace carmats
