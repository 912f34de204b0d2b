#include "backends/backend.hpp"

#include <algorithm>
#include <atomic>
#include <mutex>

namespace carmats {
namespace {

/// One worker's buffers for reducing batches on the host.
template <class Real>
class HostReducer {
 public:
  HostReducer(const Backend& backend, const Reduction& reduction)
      : backend_(&backend), reduction_(&reduction) {
    if (reduction.functionals.size() < 2 || !reduction.functionals[0].exponential) return;
    known_.resize(backend.blueprint().path_length());
    std::vector<bool> seen(known_.size());
    for (const Fixing& fixing : reduction.fixings) {
      if (!seen[fixing.offset]) distinct_fixings_.push_back(&fixing);
      seen[fixing.offset] = true;
    }
  }

  void add(PathRange paths, Tally& tally, double* samples, Ticker& ticker) {
    const Reduction& wanted = *reduction_;
    const std::size_t length = backend_->blueprint().path_length();
    const std::uint64_t blocks = (paths.count + wanted.block_paths - 1) / wanted.block_paths;
    values_.resize(paths.count * length);
    results_.resize(paths.count * (wanted.functionals.size() + wanted.custom_functionals.size()));
    sums_.resize(blocks * wanted.sum_count);
    backend_->fill(paths, values_.data(), ticker);

    const Observer<Real> observer{
        values_.data(),        paths.count,      length,
        wanted.block_paths,    wanted.sum_count, wanted.functionals.data(),
        wanted.fixings.data(), results_.data()};
    apply_functionals(observer, ticker);
    std::uint64_t result = paths.count * wanted.functionals.size();
    for (const auto& functional : wanted.custom_functionals) {
      for (const Real* path = values_.data(); path != values_.data() + values_.size();
           path += length) {
        widened_.assign(path, path + length);
        results_[result++] = functional(widened_);
        ticker.check();
      }
    }
    for (std::uint64_t block = 0; block < blocks; ++block) {
      for (const PowerSums& sums : wanted.power_sums) {
        observer.sum_powers(sums, block, sums_.data());
      }
    }
    tally.add_block_sums(sums_);
    for (const Counts& counts : wanted.counts) {
      for (std::uint64_t path = 0; path < paths.count; ++path) {
        ++tally.counts[observer.bin(counts, path)];
      }
    }
    for (std::uint64_t path = 0; path < paths.count; ++path) {
      for (const Standardised& sample : wanted.samples) {
        *samples++ = observer.standardised(sample, path);
      }
    }
  }

 private:
  /// Several functionals of an exponential share one exp a fixing.
  void apply_functionals(const Observer<Real>& observer, Ticker& ticker) {
    const std::size_t count = reduction_->functionals.size();
    for (std::uint64_t path = 0; count > 0 && path < observer.paths; ++path) {
      const Real* values = observer.values + path * observer.path_length;
      for (const Fixing* fixing : distinct_fixings_)
        known_[fixing->offset].value = underlying(*fixing, true, values);
      for (std::size_t index = 0; index < count; ++index) {
        const PathFunctional& functional = observer.functionals[index];
        observer.results[index * observer.paths + path] =
            known_.empty() ? evaluate(functional, observer.fixings, values)
                           : evaluate(functional, observer.fixings, known_.data());
      }
      if (path % 16 == 0) ticker.check();
    }
  }

  const Backend* backend_;
  const Reduction* reduction_;
  std::vector<Real> values_;
  std::vector<const Fixing*> distinct_fixings_;
  std::vector<KnownUnderlying> known_;
  std::vector<double> widened_;
  std::vector<double> results_;
  std::vector<double> sums_;
};

template <class Real>
Tally reduce_on_host(const Backend& backend, PathRange paths, const Reduction& reduction,
                     const Progress& progress) {
  const Blueprint& blueprint = backend.blueprint();
  const std::uint64_t batch = host_batch_paths(blueprint, reduction);
  const std::size_t threads = std::min<std::uint64_t>(blueprint.threads_for(paths.count),
                                                      (paths.count + batch - 1) / batch);
  Tally total(reduction);
  total.paths = paths.count;
  total.samples.resize(paths.count * reduction.samples.size());
  std::atomic<std::uint64_t> next{0};
  std::mutex mutex;
  run_workers(threads, blueprint.work(paths.count), progress,
              [&](std::size_t /*worker*/, Ticker& ticker) {
                HostReducer<Real> reducer(backend, reduction);
                Tally own(reduction);
                for (std::uint64_t done = 0; (done = next.fetch_add(batch)) < paths.count;) {
                  reducer.add({paths.first + done, std::min(batch, paths.count - done)}, own,
                              total.samples.data() + done * reduction.samples.size(), ticker);
                }
                const std::lock_guard lock(mutex);
                total.add(own);
              });
  return total;
}

}  // namespace

std::uint64_t host_batch_paths(const Blueprint& blueprint, const Reduction& reduction) {
  const double work = blueprint.work(reduction.block_paths) +
                      static_cast<double>(reduction.block_paths * reduction.functionals.size());
  return reduction.block_paths * static_cast<std::uint64_t>(1 + 1e5 / work);
}

std::uint64_t Backend::batch_paths() const {
  constexpr std::uint64_t kWidestVector = 16;
  const std::uint64_t bytes = std::min<std::uint64_t>(96, 4 + 8 * blueprint_.threads) << 20;
  const std::uint64_t paths = std::max<std::uint64_t>(1, bytes / blueprint_.path_bytes());
  const std::uint64_t round = kWidestVector * blueprint_.threads;
  return paths < round ? paths : paths - paths % round;
}

void Backend::generate(PathRange paths, void* values, const Progress& progress) const {
  generate_by_shares(paths, values, 1, progress);
}

void Backend::generate_by_shares(PathRange paths, void* values, std::uint64_t share,
                                 const Progress& progress) const {
  std::atomic<std::uint64_t> next{0};
  run_workers(std::min<std::uint64_t>(blueprint_.threads_for(paths.count),
                                      (paths.count + share - 1) / share),
              blueprint_.work(paths.count), progress, [&](std::size_t /*worker*/, Ticker& ticker) {
                for (std::uint64_t path = 0; (path = next.fetch_add(share)) < paths.count;) {
                  fill({paths.first + path, std::min(share, paths.count - path)},
                       static_cast<std::byte*>(values) + path * blueprint_.path_bytes(), ticker);
                }
              });
}

DeviceArray Backend::generate_on_device(PathRange /*paths*/, const Progress& /*progress*/) const {
  throw InputError("backend", "values can stay on a device only with the cuda back end",
                   "Use backend = cuda, or ask for values on the host");
}

Tally Backend::reduce(PathRange paths, const Reduction& reduction, const Progress& progress) const {
  return blueprint_.double_precision ? reduce_on_host<double>(*this, paths, reduction, progress)
                                     : reduce_on_host<float>(*this, paths, reduction, progress);
}

}  // namespace carmats
