#include "support/workers.hpp"

#include <sched.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <thread>
#include <vector>

namespace carmats {

void run_workers(std::size_t workers, double total_work, const Progress& progress,
                 const std::function<void(std::size_t, Ticker&)>& work) {
  if (progress && !progress(0)) throw Interrupted();
  Watch watch;
  std::mutex mutex;
  std::condition_variable changed;
  std::exception_ptr failure;
  std::size_t finished = 0;
  const auto guarded = [&](const auto& action) {
    try {
      action();
    } catch (...) {
      const std::lock_guard lock(mutex);
      if (!failure) failure = std::current_exception();
      watch.stopped = true;
    }
  };
  const auto run = [&](std::size_t worker) {
    guarded([&] {
      Ticker ticker(watch);
      ticker.set_total(total_work);
      work(worker, ticker);
    });
    const std::lock_guard lock(mutex);
    ++finished;
    changed.notify_one();
  };
  const auto wait_briefly = [&] {
    std::unique_lock lock(mutex);
    return changed.wait_for(lock, std::chrono::milliseconds(100),
                            [&] { return finished == workers; });
  };

  // The calling thread works too, unless the task is long enough to need watching.
  const bool watching = progress && total_work > 1e5;
  std::vector<std::thread> threads;
  guarded([&] {
    for (std::size_t worker = watching ? 0 : 1; worker < workers; ++worker) {
      threads.emplace_back(run, worker);
    }
    if (!watching) run(0);
    while (watching && !wait_briefly()) {
      if (!progress(std::min(1.0, watch.fraction.load()))) throw Interrupted();
    }
  });
  for (std::thread& thread : threads) thread.join();
  if (failure) std::rethrow_exception(failure);
}

Progress part_of(const Progress& progress, double from, double to) {
  if (!progress) return {};
  return [&progress, from, to](double fraction) { return progress(from + (to - from) * fraction); };
}

std::size_t available_cores() {
#ifdef CPU_COUNT
  if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0) {
    return CPU_COUNT(&allowed);
  }
#endif
  return std::max(1U, std::thread::hardware_concurrency());
}

}  // namespace carmats
