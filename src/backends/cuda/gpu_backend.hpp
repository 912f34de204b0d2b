#pragma once

#include <algorithm>
#include <atomic>
#include <mutex>
#include <string>

#include "backends/cuda/pipeline.hpp"
#include "kernels/cuda/reduce.hpp"

namespace carmats::gpu {

/// Shares batches out over the devices. Each device has two workers with a queue each, so that
/// one's copies overlap the other's kernels.
template <class Queue, class Real>
class GpuBackend final : public Backend {
 public:
  GpuBackend(const Blueprint& blueprint, const std::vector<int>& devices)
      : Backend(blueprint),
        plan_(*blueprint.model, *blueprint.schedule, blueprint.seed),
        layout_(blueprint, Queue::kWindowStates),
        devices_(devices) {
    for (const int device : devices) {
      Queue queue(device);
      pipelines_.emplace_back(queue, plan_, *blueprint.schedule, layout_);
      names_ += (names_.empty() ? "" : "; ") + queue.name();
    }
  }

  [[nodiscard]] std::string device() const override { return names_; }

  [[nodiscard]] std::uint64_t batch_paths() const override {
    return std::max<std::uint64_t>(1, (std::uint64_t{96} << 20) / blueprint().path_bytes());
  }

  void fill(PathRange paths, void* values, Ticker& ticker) const override {
    const std::lock_guard lock(fill_mutex_);
    std::atomic<std::uint64_t> next{0};
    copy_batches(0, paths, batch_size(paths.count, 1, 1, 0), next, values, ticker);
  }

  void generate(PathRange paths, void* values, const Progress& progress) const override {
    const std::uint64_t batch = batch_size(paths.count, workers(), 1, 0);
    std::atomic<std::uint64_t> next{0};
    run_workers(workers_for(paths.count, batch), blueprint().work(paths.count), progress,
                [&](std::size_t worker, Ticker& ticker) {
                  copy_batches(worker, paths, batch, next, values, ticker);
                });
  }

  [[nodiscard]] DeviceArray generate_on_device(PathRange paths,
                                               const Progress& progress) const override {
    DeviceArray result{nullptr, devices_[0]};
    run_workers(1, blueprint().work(paths.count), progress,
                [&](std::size_t /*worker*/, Ticker& ticker) {
                  result.data = Queue(devices_[0]).allocate(paths.count * blueprint().path_bytes());
                  const std::uint64_t batch = batch_size(paths.count, 1, 1, 0);
                  Worker worker(*this, 0, batch);
                  auto* values = static_cast<Real*>(result.data.get());
                  for (std::uint64_t done = 0; done < paths.count; done += batch) {
                    worker.run({paths.first + done, std::min(batch, paths.count - done)},
                               values + done * blueprint().path_length(), ticker);
                  }
                  if (!worker.queue.all_finite(values, paths.count * blueprint().path_length())) {
                    throw AccuracyError(
                        "a jump overflowed, as the tail is so heavy. Use precision = double, or "
                        "raise beta.");
                  }
                });
    return result;
  }

  [[nodiscard]] Tally reduce(PathRange paths, const Reduction& wanted,
                             const Progress& progress) const override {
    if (!wanted.custom_functionals.empty()) return Backend::reduce(paths, wanted, progress);
    const std::size_t extra = wanted.functionals.size() + wanted.samples.size() +
                              wanted.sum_count / wanted.block_paths + 1;
    const std::uint64_t batch =
        batch_size(paths.count, workers(), wanted.block_paths, extra * sizeof(double));
    Tally total(wanted);
    total.paths = paths.count;
    total.samples.resize(paths.count * wanted.samples.size());
    std::atomic<std::uint64_t> next{0};
    std::mutex mutex;
    run_workers(workers_for(paths.count, batch), blueprint().work(paths.count), progress,
                [&](std::size_t worker, Ticker& ticker) {
                  const Tally own = reduce_batches(worker, paths, batch, next, wanted,
                                                   total.samples.data(), ticker);
                  const std::lock_guard lock(mutex);
                  total.add(own);
                });
    return total;
  }

 private:
  struct Worker {
    Worker(const GpuBackend& owner, std::size_t number, std::uint64_t batch)
        : backend(&owner), device(number % owner.devices_.size()), queue(owner.devices_[device]) {
      scratch = allocate<Real>(batch * owner.layout_.scratch_per_path);
    }

    template <class T>
    T* allocate(std::size_t count) {
      return arena.template allocate<T>(queue, count);
    }

    void run(PathRange paths, Real* values, Ticker& ticker) {
      backend->pipelines_[device].run(queue, paths, scratch, values, ticker,
                                      backend->blueprint().work(paths.count));
      ticker.check();
    }

    const GpuBackend* backend;
    std::size_t device;
    Queue queue;
    Arena<Queue> arena;
    Real* scratch = nullptr;
  };

  [[nodiscard]] std::size_t workers() const { return 2 * devices_.size(); }
  [[nodiscard]] std::size_t workers_for(std::uint64_t paths, std::uint64_t batch) const {
    return std::min<std::uint64_t>(workers(), (paths + batch - 1) / batch);
  }

  /// A multiple of `unit` that fits the free memory, and is short enough for Ctrl-C to be prompt.
  [[nodiscard]] std::uint64_t batch_size(std::uint64_t paths, std::size_t shares,
                                         std::uint64_t unit, std::size_t extra_bytes) const {
    std::size_t memory = std::size_t{2} << 30;
    std::size_t free = SIZE_MAX;
    for (const int device : devices_) free = std::min(free, Queue(device).free_bytes());
    const std::size_t unit_bytes =
        unit * (blueprint().path_bytes() + layout_.scratch_per_path * sizeof(Real) + extra_bytes);
    memory = std::min(std::max(memory, unit_bytes), free / 5 * 2);
    if (unit_bytes > memory) {
      throw InputError("backend",
                       "the smallest batch needs " + std::to_string(unit_bytes * 5 / 2 >> 20) +
                           " MiB of GPU memory, but " + std::to_string(free >> 20) +
                           " MiB are free",
                       "Use fewer steps, or backend = cpu");
    }
    const auto prompt = static_cast<std::uint64_t>(1 + 1e10 / blueprint().work(unit));
    const std::uint64_t fair = (paths + shares * unit - 1) / (shares * unit);
    return unit *
           std::max<std::uint64_t>(1, std::min<std::uint64_t>({memory / unit_bytes, prompt, fair}));
  }

  void copy_batches(std::size_t number, PathRange paths, std::uint64_t batch,
                    std::atomic<std::uint64_t>& next, void* host_values, Ticker& ticker) const {
    Worker worker(*this, number, batch);
    const std::size_t bytes = blueprint().path_bytes();
    Real* values = worker.template allocate<Real>(batch * blueprint().path_length());
    for (std::uint64_t done = 0; (done = next.fetch_add(batch)) < paths.count;) {
      const std::uint64_t count = std::min(batch, paths.count - done);
      worker.run({paths.first + done, count}, values, ticker);
      worker.queue.copy(static_cast<std::byte*>(host_values) + done * bytes, values, count * bytes);
    }
  }

  Tally reduce_batches(std::size_t number, PathRange paths, std::uint64_t batch,
                       std::atomic<std::uint64_t>& next, const Reduction& wanted,
                       double* host_samples, Ticker& ticker) const {
    Worker worker(*this, number, batch);
    Queue& queue = worker.queue;
    const auto place = [&](const auto& values) { return worker.arena.upload(queue, values); };
    const std::size_t length = blueprint().path_length();
    const std::size_t kept = wanted.samples.size();
    Real* values = worker.template allocate<Real>(batch * length);
    Observer<Real> observer{values,
                            0,
                            length,
                            wanted.block_paths,
                            wanted.sum_count,
                            place(wanted.functionals),
                            place(wanted.fixings),
                            worker.template allocate<double>(batch * wanted.functionals.size())};
    const PowerSums* power_sums = place(wanted.power_sums);
    const Counts* counts = place(wanted.counts);
    const Standardised* sample_list = place(wanted.samples);
    auto* sums = worker.template allocate<double>(batch / wanted.block_paths * wanted.sum_count);
    auto* samples = worker.template allocate<double>(batch * kept);
    auto* bins = worker.template allocate<std::uint64_t>(wanted.bin_count);
    queue.clear(bins, wanted.bin_count * sizeof(std::uint64_t));

    Tally tally(wanted);
    std::vector<double> host_sums;
    for (std::uint64_t done = 0; (done = next.fetch_add(batch)) < paths.count;) {
      observer.paths = std::min(batch, paths.count - done);
      const std::uint64_t blocks = (observer.paths + wanted.block_paths - 1) / wanted.block_paths;
      worker.run({paths.first + done, observer.paths}, values, ticker);
      queue.launch(ApplyFunctionals<Real>{observer, wanted.functionals.size()});
      queue.launch(SumPowers<Real>{observer, power_sums, wanted.power_sums.size(), blocks, sums});
      queue.launch(CountBins<Real>{observer, counts, wanted.counts.size(), bins});
      queue.launch(KeepSamples<Real>{observer, sample_list, kept, samples});
      host_sums.resize(blocks * wanted.sum_count);
      queue.copy(host_sums.data(), sums, host_sums.size() * sizeof(double));
      queue.copy(host_samples + done * kept, samples, observer.paths * kept * sizeof(double));
      tally.add_block_sums(host_sums);
    }
    queue.copy(tally.counts.data(), bins, wanted.bin_count * sizeof(std::uint64_t));
    return tally;
  }

  Plan<Real> plan_;
  Layout layout_;
  std::vector<int> devices_;
  std::vector<Pipeline<Queue, Real>> pipelines_;
  std::string names_;
  mutable std::mutex fill_mutex_;
};

template <class Queue>
std::unique_ptr<Backend> make_gpu_backend(const Blueprint& blueprint,
                                          const std::vector<int>& devices) {
  if (blueprint.double_precision) {
    return std::make_unique<GpuBackend<Queue, double>>(blueprint, devices);
  }
  return std::make_unique<GpuBackend<Queue, float>>(blueprint, devices);
}

}  // namespace carmats::gpu
