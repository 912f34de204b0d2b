#include <algorithm>
#include <atomic>
#include <mutex>

#include "backends/backend.hpp"
#include "backends/tracks.hpp"
#include "kernels/simd/tile.hpp"

namespace carmats {
namespace {

/// One worker's buffers for reducing batches on the host.
template <class Real>
class HostReducer {
 public:
  HostReducer(const Backend& backend, const Reduction& reduction, const Tracks<Real>& tracks)
      : backend_(&backend),
        wanted_(&reduction),
        length_(backend.blueprint().path_length()),
        tracks_(tracks.track_view(kInPlace)),
        payoffs_(tracks.payoff_view(kInPlace)),
        kernels_(tile_kernels<Real>()) {}

  void add(PathRange paths, Tally& tally, double* samples, Ticker& ticker) {
    paths_ = static_cast<std::uint32_t>(paths.count);
    values_.resize(paths_ * length_ + kWidestVector);
    results_.resize(paths_ * wanted_->results());
    backend_->fill(paths, values_.data(), ticker);
    apply_custom_functionals(ticker);
    // The tracks overwrite the values.
    const auto value = [&](const Standardised& of, std::uint32_t path) -> double {
      return values_[path * length_ + of.index];
    };
    const auto shown = [&](const Standardised& of, std::uint32_t path) {
      return wanted_->shown(of.index, value(of, path));
    };
    if (wanted_->shown) {
      accumulate(*wanted_, false, paths_, tally, samples, shown);
    } else {
      accumulate(*wanted_, false, paths_, tally, samples, value);
    }
    apply_functionals(ticker);
    accumulate(*wanted_, true, paths_, tally, samples,
               [&](const Standardised& of, std::uint32_t path) {
                 return results_[of.index * paths_ + path];
               });
  }

 private:
  static constexpr auto kInPlace = [](const auto& vector) { return vector.data(); };

  void apply_custom_functionals(Ticker& ticker) {
    double* result = results_.data() + paths_ * wanted_->functionals.size();
    for (const auto& functional : wanted_->custom_functionals) {
      for (std::size_t path = 0; path < paths_; ++path) {
        widened_.assign(&values_[path * length_], &values_[(path + 1) * length_]);
        *result++ = functional(widened_);
        ticker.check();
      }
    }
  }

  void apply_functionals(Ticker& ticker) {
    // So many paths stay in the nearest cache for all their tracks.
    const std::size_t most = 1 + 4096 / length_;
    totals_.resize(most * tracks_.count);
    for (std::size_t first = 0; first < paths_ && tracks_.count > 0; first += most) {
      const std::size_t count = std::min(most, paths_ - first);
      kernels_.fold_tracks(tracks_, &values_[first * length_], count, length_, totals_.data());
      for (std::size_t index = 0; index < wanted_->functionals.size(); ++index) {
        for (std::size_t path = 0; path < count; ++path) {
          results_[index * paths_ + first + path] = payoffs_.value<Real>(
              index, [&](std::uint32_t track) { return totals_[track * count + path]; });
        }
      }
      if (first % 16 == 0) ticker.check();
    }
  }

  const Backend* backend_;
  const Reduction* wanted_;
  std::size_t length_;
  TrackView<Real> tracks_;
  PayoffView payoffs_;
  TileKernels<Real> kernels_;
  std::uint32_t paths_ = 0;
  std::vector<Real> values_;
  std::vector<double> widened_;
  std::vector<double> totals_;
  std::vector<double> results_;
};

template <class Real>
Tally reduce_on_host(const Backend& backend, PathRange paths, const Reduction& reduction,
                     const Progress& progress) {
  const Blueprint& blueprint = backend.blueprint();
  const std::uint64_t batch = host_batch_paths(blueprint, reduction);
  const std::size_t threads = std::min<std::uint64_t>(blueprint.threads_for(paths.count),
                                                      (paths.count + batch - 1) / batch);
  const Tracks<Real> tracks(reduction);
  Tally total(reduction);
  total.paths = paths.count;
  total.samples.resize(paths.count * reduction.samples.size());
  std::atomic<std::uint64_t> next{0};
  std::mutex mutex;
  run_workers(
      threads, blueprint.work(paths.count), progress, [&](std::size_t /*worker*/, Ticker& ticker) {
        HostReducer<Real> reducer(backend, reduction, tracks);
        std::optional<Tally> own;
        if (threads > 1) own.emplace(reduction);
        for (std::uint64_t done = 0; (done = next.fetch_add(batch)) < paths.count;) {
          reducer.add({paths.first + done, std::min(batch, paths.count - done)}, own ? *own : total,
                      total.samples.data() + done * reduction.samples.size(), ticker);
        }
        const std::lock_guard lock(mutex);
        if (own) total.add(*own);
      });
  return total;
}

}  // namespace

std::uint64_t host_batch_paths(const Blueprint& blueprint, const Reduction& reduction) {
  const double work = blueprint.work(reduction.block_paths) +
                      static_cast<double>(reduction.block_paths * reduction.functionals.size());
  return reduction.block_paths * static_cast<std::uint64_t>(1 + 1e5 / work);
}

Tally Backend::reduce(PathRange paths, const Reduction& reduction, const Progress& progress) const {
  return blueprint_.double_precision ? reduce_on_host<double>(*this, paths, reduction, progress)
                                     : reduce_on_host<float>(*this, paths, reduction, progress);
}

}  // namespace carmats
