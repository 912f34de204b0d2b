#pragma once

#include <cstdint>

#include "kernels/plan_view.hpp"
#include "kernels/scalar_ops.hpp"

#define CARMATS_TARGET gpu
#include "kernels/quantile-inl.hpp"
#undef CARMATS_TARGET

/// One series of jumps in one GPU thread.
namespace carmats::gpu {

/// Calls visit(log x, words) for the arrivals (band.start + a) · scale of a band.
template <class Real, class Visit>
CARMATS_SHARED void for_each_arrival(std::uint64_t seed, Block counter, const Source<Real>& source,
                                     Band<Real> band, Real scale, Real log_unit, Visit&& visit) {
  using Math = JumpSizes<ScalarOps<Real>>;
  Block words = philox(counter, seed);
  auto arrivals = Arrivals<ScalarOps<Real>>::first(words.x);
  while (true) {
    const Real log_mantissa = Math::log_near_one(arrivals.excess, 0);
    if ((arrivals.depth - band.whole) - log_mantissa > band.fraction) return;
    visit(
        Math::log_stable(source, ((arrivals.depth + band.start) - log_mantissa) * scale, log_unit),
        words);
    ++counter.y;
    words = philox(counter, seed);
    arrivals.advance(words.x);
  }
}

/// A source, with what turns its stable sizes into jumps.
template <class Real>
class Tempering {
 public:
  using Math = JumpSizes<ScalarOps<Real>>;

  CARMATS_SHARED Tempering(const PlanView<Real>& plan, std::uint32_t index)
      : source_(plan.sources[index]), bound_(source_), pieces_(plan.pieces) {}

  [[nodiscard]] CARMATS_SHARED const Source<Real>& source() const { return source_; }

  [[nodiscard]] CARMATS_SHARED Real size(Real log_x, const Block& words) const {
    if (source_.is_tabulated()) {
      log_x = tabulated(source_, pieces_, log_x, words.z);
    } else if (bound_.may_temper(log_x, words.z, words.w)) {
      log_x = Math::tempered(source_, log_x, Math::log_y(source_, words.y, words.z), words.w);
    }
    return Math::power(log_x);
  }

 private:
  Source<Real> source_;
  typename Math::Bound bound_;
  const Piece<Real>* pieces_;
};

/// Σ size · position^k over the jumps of a cell.
template <class Real>
class Moments {
 public:
  /// Adds the bands first_band, first_band + stride, ... of a cell of a step.
  CARMATS_SHARED void draw(const PlanView<Real>& plan, std::uint64_t path, std::uint32_t step,
                           const Cell<Real>& cell, std::uint32_t first_arrival,
                           std::uint32_t first_band, std::uint32_t stride) {
    const Tempering<Real> tempering(plan, cell.source());
    for (std::uint32_t band = first_band; band < cell.bands(first_arrival); band += stride) {
      std::uint32_t count = 0;
      for_each_arrival<Real>(
          plan.seed, stream::counter(path, step, cell.address, band), tempering.source(),
          cell.band(band, first_arrival), 1, cell.log_unit, [&](Real log_x, const Block& words) {
            add(tempering.size(log_x, words), Tempering<Real>::Math::position(words.y));
            if (++count % 32 == 0) settle();
          });
      settle();
    }
  }

  /// Adds the cell's effect on each state to numbers that lie `stride` apart.
  CARMATS_SHARED void apply(const PlanView<Real>& plan, const Cell<Real>& cell, Real* state,
                            std::uint64_t stride) const {
    const Real* weights = plan.weights + cell.weights;
    for (std::uint32_t s = 0; s < plan.states; ++s, weights += cell.terms) {
      Real sum = 0;
      CARMATS_UNROLL
      for (std::uint32_t k = 0; k < kTerms; ++k) {
        if (k < cell.terms) sum += weights[k] * totals_[k];
      }
      state[s * stride] += sum;
    }
  }

 private:
  static constexpr std::uint32_t kTerms = kMostTerms<Real>;

  CARMATS_SHARED void add(Real size, Real x) {
    const Real square = x * x;
    CARMATS_UNROLL
    for (std::uint32_t k = 0; k < kTerms; k += 2) {
      recent_[k] += size;
      recent_[k + 1] += size * x;
      size *= square;
    }
  }

  /// Kahan's sum: what a total cannot hold stays among the recent sums.
  CARMATS_SHARED void settle() {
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

}  // namespace carmats::gpu
