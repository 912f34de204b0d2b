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

/// From so many jumps on, a task is long enough to need watching.
constexpr double kLongWork = 1e5;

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

  // The calling thread works too, unless it has to watch.
  const bool watching = progress && total_work > kLongWork;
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

void for_each_index(std::size_t count, std::size_t threads,
                    const std::function<void(std::size_t)>& visit, Phase* phase) {
  if (std::min(count, threads) <= 1) {
    for (std::size_t index = 0; index < count; ++index) {
      if (phase != nullptr) phase->reach(index, count);
      visit(index);
    }
    return;
  }
  std::atomic<std::size_t> next{0};
  std::atomic<std::size_t> first_failed{count};
  std::exception_ptr failure;
  std::mutex mutex;
  const Progress watch = [&](double /*fraction*/) {
    phase != nullptr ? phase->reach(std::min(count, next.load()), count) : pulse();
    return true;
  };
  run_workers(std::min(count, threads), kLongWork + 1, watch,
              [&](std::size_t /*worker*/, Ticker& ticker) {
                const Progress stop = [&](double /*fraction*/) {
                  ticker.check();
                  return true;
                };
                const ProgressScope listener(stop);
                for (std::size_t index = 0; (index = next++) < first_failed; ticker.check()) {
                  try {
                    visit(index);
                  } catch (...) {
                    const std::lock_guard lock(mutex);
                    if (index > first_failed) return;
                    first_failed = index;
                    failure = std::current_exception();
                  }
                }
              });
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
