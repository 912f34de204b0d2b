#pragma once

#include <bit>

#include "kernels/cuda/jumps.cuh"

namespace carmats::gpu {

/// The series that a group of steps shares. The lanes that hold the group draw it together, one
/// arrival each in a round.
template <class Real, std::uint32_t kStates>
class SharedSeries {
 public:
  CARMATS_DEVICE SharedSeries(const DevicePlan<Real>& device, const Tile<Real, kStates>& tile,
                              std::uint64_t path, Chunk chunk)
      : device_(device),
        tile_(tile),
        path_(path),
        crew_{kSmall ? kSmallCrewBits : tile.team().bits},
        offset_((tile.team().lane() >> crew_.bits) * stream::kGroupSteps),
        first_step_(chunk.first + offset_),
        steps_(offset_ < chunk.steps && stream::is_sparse(first_step_, device.plan.points)
                   ? chunk.steps - offset_
                   : 0) {}

  CARMATS_DEVICE void add(std::uint32_t source) const {
    const PlanView<Real>& plan = device_.plan;
    const Tempering<Real> tempering(plan, source);
    const Real limit = steps_ == 0 ? -1 : plan.sparse_limit(first_step_, source);
    Block counter =
        stream::counter(path_, first_step_, stream::address(source, stream::kSparseRung), 0);
    counter.y = crew_.lane();
    Response response;
    if constexpr (kSmall) response.use(plan, plan.strata[plan.kinds[1].first_stratum + source]);
    Real* const group = tile_.increment(offset_);
    Arrivals<DeviceOps<Real>> last{0, 0, 1};
    for (bool goes_on = __any_sync(kAllLanes, steps_ > 0); goes_on; counter.y += crew_.size()) {
      const Block words = philox(counter, device_.keys);
      Arrivals<DeviceOps<Real>> own = after(last, words.x);
      last.depth = crew_.from(crew_.size() - 1, own.depth);
      last.mantissa = crew_.from(crew_.size() - 1, own.mantissa);
      Real log_mantissa = own.log_mantissa(false);
      if (counter.y < crew_.size()) {
        if (counter.y == 0 && own.depth == 0) own.excess = -Math::uniform(Math::flipped(words.x));
        log_mantissa = own.log_mantissa(true);
      }
      const bool kept = (own.depth - limit) - log_mantissa <= 0;
      goes_on = __any_sync(kAllLanes, kept && crew_.lane() == crew_.size() - 1);
      const std::uint32_t slot = words.y >> (32 - stream::kSlotBits);
      bool counts = kept && slot < steps_;
      if constexpr (!kSmall) {
        const StepKind* kind = plan.kinds + (counts ? plan.kind(first_step_ + slot) : 0);
        counts = counts && kind->strata > 0;
        response.use(plan, plan.strata[counts ? kind->first_stratum + source : 0]);
      }
      const Real log_x = Math::log_stable(
          tempering.source(), (own.depth - log_mantissa) / stream::kGroupSteps, response.log_unit);
      if (!kSmall && !plan.is_regular() && log_x < tempering.source().log_threshold) counts = false;
      scatter(group + Shared::distance(slot), response,
              tempering.template size<false>(log_x, words), Math::position_in_slot(words.y),
              counts);
    }
  }

 private:
  using Math = typename Tempering<Real>::Math;
  using Shared = Tile<Real, kStates>;
  static constexpr bool kSmall = kStates > 0;
  static constexpr std::uint32_t kSmallCrewBits =
      std::countr_zero(stream::kGroupSteps / Shared::kRun);

  /// A stratum's polynomials in a jump's position. The smallest models hold their first terms.
  struct Response {
    static constexpr std::uint32_t kHeld = kSmall && kStates <= 2 && sizeof(Real) == 4 ? 4 : 0;

    CARMATS_DEVICE void use(const PlanView<Real>& plan, const Stratum<Real>& stratum) {
      log_unit = stratum.log_unit;
      terms = stratum.terms;
      weights = plan.weights + stratum.weights;
      if constexpr (kHeld > 0) {
        CARMATS_UNROLL
        for (std::uint32_t i = 0; i < kStates * kHeld; ++i) {
          held[i] = i % kHeld < terms ? weights[i / kHeld * terms + i % kHeld] : 0;
        }
      }
    }

    CARMATS_DEVICE void evaluate(Real x, Real (&sums)[kSmall ? kStates : 1]) const {
      for (std::uint32_t k = terms; k > kHeld; --k) {
        CARMATS_UNROLL
        for (std::uint32_t s = 0; s < kStates; ++s) {
          sums[s] = fma(sums[s], x, weights[s * terms + k - 1]);
        }
      }
      if constexpr (kHeld > 0) {
        CARMATS_UNROLL
        for (std::uint32_t i = kStates * kHeld; i > 0; --i) {
          sums[(i - 1) / kHeld] = fma(sums[(i - 1) / kHeld], x, held[i - 1]);
        }
      }
    }

    Real log_unit;
    std::uint32_t terms;
    const Real* weights;
    Real held[kHeld > 0 ? kStates* kHeld : 1];
  };

  /// By a scan of the uniforms' product. A large crew scales each by 4, against underflow.
  [[nodiscard]] CARMATS_DEVICE Arrivals<DeviceOps<Real>> after(Arrivals<DeviceOps<Real>> arrivals,
                                                               std::uint32_t gap) const {
    Real product = Math::uniform(gap) * (kSmall ? 1 : 4);
    for (std::uint32_t distance = 1; distance < crew_.size(); distance *= 2) {
      const Real earlier = crew_.from_earlier(distance, product);
      if (crew_.lane() >= distance) product *= earlier;
    }
    if (!kSmall) arrivals.depth += static_cast<Real>(2 * crew_.lane() + 2);
    arrivals.multiply(product);
    return arrivals;
  }

  /// Lanes whose jumps fall in one step add them in turn.
  CARMATS_DEVICE void scatter(Real* entry, const Response& response, Real size, Real x,
                              bool counts) const {
    Real sums[kSmall ? kStates : 1] = {};
    if constexpr (kSmall) response.evaluate(x, sums);
    const auto place = static_cast<unsigned>(__cvta_generic_to_shared(entry));
    const unsigned earlier = (1U << threadIdx.x % kWarp) - 1;
    unsigned waiting = __ballot_sync(kAllLanes, counts);
    const unsigned rivals = __match_any_sync(kAllLanes, place) & earlier;
    do {
      const bool adds = counts && (rivals & waiting) == 0;
      if constexpr (kSmall) {
        CARMATS_UNROLL
        for (std::uint32_t s = 0; s < kStates; ++s) {
          if (adds) entry[s * tile_.plane()] = fma(size, sums[s], entry[s * tile_.plane()]);
        }
      } else if (adds) {
        add_to_states(entry, response, size, x);
      }
      counts = counts && !adds;
      __syncwarp();
      waiting = __ballot_sync(kAllLanes, counts);
    } while (waiting != 0);
  }

  CARMATS_DEVICE void add_to_states(Real* entry, const Response& response, Real size,
                                    Real x) const {
    const Real* weights = response.weights;
    for (std::uint32_t s = tile_.states(); s > 0; --s, entry += tile_.plane()) {
      Real sum = size * weights[0];
      Real power = size;
      CARMATS_UNROLL
      for (std::uint32_t k = 1; k < kMostTerms<Real>; ++k) {
        if (k >= response.terms) break;
        sum = fma(power *= x, weights[k], sum);
      }
      *entry += sum;
      weights += response.terms;
    }
  }

  const DevicePlan<Real>& device_;
  const Tile<Real, kStates>& tile_;
  std::uint64_t path_;
  Team crew_;
  std::uint32_t offset_;  ///< Of the group within the chunk.
  std::uint32_t first_step_;
  std::uint32_t steps_;  ///< 0 if the group shares none.
};

}  // namespace carmats::gpu
