// Folds paths into the totals of their tracks, a vector of stops at a time.
#if defined(CARMATS_TRACKS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_TRACKS_INL
#undef CARMATS_TRACKS_INL
#else
#define CARMATS_TRACKS_INL
#endif

#include "kernels/fold-inl.hpp"
#include "kernels/simd/vector_ops-inl.hpp"

namespace carmats::CARMATS_TARGET {

/// One track, over a batch of paths.
template <class Real>
class TrackFolder {
 public:
  TrackFolder(const TrackView<Real>& view, const Track<Real>& track)
      : track_(track),
        folder_(track),
        offsets_(view.offsets + track.first_stop),
        shifts_(view.shifts + track.first_stop),
        weights_(view.weights + track.first_stop),
        is_dense_(offsets_[track.stops - 1] - offsets_[0] + 1 == track.stops) {}

  template <Fold kFold>
  HWY_INLINE double total(const Real* path) const {
    // The path's precision holds a sum of this many stops.
    constexpr std::uint32_t kLeg = 1024;
    const Value start = Ops::splat(track_.start());
    double total = track_.start();
    for (std::uint32_t stop = 0; stop < track_.stops;) {
      const std::uint32_t end = std::min(track_.stops, stop + kLeg);
      Value part = start;
      for (; stop < end; stop += kLanes) {
        const Value next = folder_.template next<kFold>(part, z(path, stop), load(weights_ + stop));
        part = stop + kLanes <= end ? next : Ops::select(hn::FirstN(kTag, end - stop), next, part);
      }
      const Value all = track_.adds() ? hn::SumOfLanes(kTag, part) : hn::MaxOfLanes(kTag, part);
      total = track_.template combine<double>(total, hn::GetLane(all));
    }
    return total;
  }

  HWY_INLINE void exponentiate(Real* path) const {
    HWY_ALIGN Real lanes[kLanes];
    for (std::uint32_t stop = 0; stop < track_.stops; stop += kLanes) {
      const Value power = Folder<Ops>::exponential(z(path, stop));
      if (is_dense_ && stop + kLanes <= track_.stops) {
        hn::StoreU(power, kTag, path + offsets_[0] + stop);
        continue;
      }
      Ops::store(power, lanes);
      for (std::uint32_t i = 0; i < std::min(kLanes, track_.stops - stop); ++i) {
        path[offsets_[stop + i]] = lanes[i];
      }
    }
  }

 private:
  using Ops = VectorOps<Real>;
  using Value = typename Ops::Value;
  static constexpr typename Ops::Reals kTag{};
  static constexpr std::uint32_t kLanes = Ops::kLanes;

  static HWY_INLINE Value load(const Real* from) { return hn::LoadU(kTag, from); }

  /// Lanes past the last stop read the padding.
  HWY_INLINE Value z(const Real* path, std::uint32_t stop) const {
    if (is_dense_) return load(path + offsets_[0] + stop) + load(shifts_ + stop);
    HWY_ALIGN Real lanes[kLanes];
    for (std::uint32_t i = 0; i < kLanes; ++i) lanes[i] = path[offsets_[stop + i]];
    return Ops::load(lanes) + load(shifts_ + stop);
  }

  Track<Real> track_;
  Folder<Ops> folder_;
  const std::uint32_t* offsets_;
  const Real* shifts_;
  const Real* weights_;
  bool is_dense_;
};

template <class Real>
void fold_tracks(const TrackView<Real>& view, Real* values, std::size_t paths, std::size_t length,
                 double* totals) {
  for (std::uint32_t index = 0; index < view.count; ++index, totals += paths) {
    const TrackFolder<Real> folder(view, view.tracks[index]);
    const Fold fold = view.tracks[index].fold;
    for (std::size_t path = 0; path < paths; ++path) {
      Real* row = values + path * length;
      if (fold == Fold::sum) totals[path] = folder.template total<Fold::sum>(row);
      if (fold == Fold::strip) totals[path] = folder.template total<Fold::strip>(row);
      if (fold == Fold::maximum) totals[path] = folder.template total<Fold::maximum>(row);
      if (fold == Fold::passage) totals[path] = folder.template total<Fold::passage>(row);
      if (fold == Fold::exponentiate) folder.exponentiate(row);
    }
  }
}

}  // namespace carmats::CARMATS_TARGET

#endif
