#pragma once

#include "kernels/cuda/team.cuh"

/// One series of jumps in one thread.
namespace carmats::gpu {

/// A source, with what turns its stable sizes into jumps.
template <class Real>
class Tempering {
 public:
  using Math = JumpSizes<DeviceOps<Real>>;

  CARMATS_DEVICE Tempering(const PlanView<Real>& plan, std::uint32_t index)
      : source_(plan.sources[index]), bound_(source_), plan_(plan) {
    if (source_.is_tabulated()) bound_.offset = -INFINITY;
  }

  [[nodiscard]] CARMATS_DEVICE const Source<Real>& source() const { return source_; }

  /// kMostlySmall says that a whole warp will often be spared the tempering.
  template <bool kMostlySmall>
  [[nodiscard]] CARMATS_DEVICE Real size(Real log_x, const Block& words) const {
    if (!kMostlySmall || bound_.may_temper(log_x, words.z, words.w)) {
      log_x =
          source_.is_tabulated()
              ? tabulated(source_, plan_.pieces, log_x, words.z)
              : Math::tempered(source_, log_x,
                               Math::log_y(source_, Math::exponential(source_, words.y, words.z)),
                               words.w);
    }
    return Math::power(log_x);
  }

 private:
  /// Double precision has no registers to spare for a copy.
  std::conditional_t<sizeof(Real) == 4, Source<Real>, const Source<Real>&> source_;
  typename Math::Bound bound_;
  const PlanView<Real>& plan_;
};

/// Σ size · position^k over the jumps of a stratum.
template <class Real>
class Moments {
 public:
  /// Adds one band, whose first block is at `counter`.
  CARMATS_DEVICE void draw(const PhiloxKeys& keys, Block counter, const Tempering<Real>& tempering,
                           Band<Real> band, Real log_unit) {
    Block words = philox(counter, keys);
    auto arrivals = Arrivals<DeviceOps<Real>>::first(words.x);
    Real log_mantissa = arrivals.log_mantissa(true);
    while ((arrivals.depth - band.whole) - log_mantissa <= band.fraction) {
      const Real log_x = Math::log_stable(tempering.source(),
                                          (arrivals.depth + band.start) - log_mantissa, log_unit);
      add(tempering.template size<true>(log_x, words), Math::position(words.y));
      ++counter.y;
      words = philox(counter, keys);
      arrivals.advance(words.x);
      log_mantissa = arrivals.log_mantissa(false);
      if (kSettles && counter.y % 32 == 0) settle();
    }
  }

  /// Adds the stratum's effect on each state to numbers that lie `stride` apart.
  template <class Stride>
  CARMATS_DEVICE void apply(const Real* weights, std::uint32_t terms, std::uint32_t states,
                            Real* state, Stride stride) {
    CARMATS_UNROLL
    for (std::uint32_t k = 0; kSettles && k < kTerms; ++k) recent_[k] += totals_[k];
    for (std::uint32_t s = 0; s < states; ++s, weights += terms) {
      Real sum = 0;
      CARMATS_UNROLL
      for (std::uint32_t k = 0; k < kTerms; ++k) {
        if (k < terms) sum = fma(weights[k], recent_[k], sum);
      }
      state[s * stride] += sum;
    }
  }

 private:
  using Math = typename Tempering<Real>::Math;
  static constexpr std::uint32_t kTerms = kMostTerms<Real>;
  static constexpr bool kSettles = sizeof(Real) == 4;

  CARMATS_DEVICE void add(Real size, Real x) {
    const Real square = x * x;
    CARMATS_UNROLL
    for (std::uint32_t k = 0; k < kTerms; k += 2) {
      recent_[k] += size;
      recent_[k + 1] = fma(size, x, recent_[k + 1]);
      size *= square;
    }
  }

  /// Kahan's sum: what a total cannot hold stays among the recent sums.
  CARMATS_DEVICE void settle() {
    CARMATS_UNROLL
    for (std::uint32_t k = 0; k < kTerms; ++k) {
      const Real total = totals_[k] + recent_[k];
      recent_[k] -= total - totals_[k];
      totals_[k] = total;
    }
  }

  Real totals_[kTerms] = {};
  Real recent_[kTerms] = {};
};

/// Adds what the bands first_band, first_band + stride, ... of a step's stratum do to the state.
template <class Real, class Stride>
CARMATS_DEVICE void add_stratum(const DevicePlan<Real>& device, std::uint64_t path,
                                std::uint32_t step, const Stratum<Real>& stratum,
                                std::uint32_t first_arrival, Slice bands, std::uint32_t states,
                                Real* state, Stride stride) {
  const Tempering<Real> tempering(device.plan, stratum.source());
  Moments<Real> moments;
  for (std::uint32_t band = bands.first_band; band < stratum.bands(first_arrival);
       band += bands.stride) {
    moments.draw(device.keys, stream::counter(path, step, stratum.address, band), tempering,
                 stratum.band(band, first_arrival), stratum.log_unit);
  }
  moments.apply(device.plan.weights + stratum.weights, stratum.terms, states, state, stride);
}

}  // namespace carmats::gpu
