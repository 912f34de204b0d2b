#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>

#include "carmats/error.hpp"
#include "carmats/progress.hpp"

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

/// Runs `work` once for each worker, while the calling thread reports progress against
/// `total_work`. The first exception stops the others and is thrown here.
void run_workers(std::size_t workers, double total_work, const Progress& progress,
                 const std::function<void(std::size_t worker, Ticker&)>& work);

/// The share of a longer task from `from` to `to`.
Progress part_of(const Progress& progress, double from, double to);

/// The cores that this process may use.
std::size_t available_cores();

}  // namespace carmats
