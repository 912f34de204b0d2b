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
    Arrivals<DeviceOps<Real>> last{0, 0, 1};
    for (bool goes_on = __any_sync(kAllLanes, steps_ > 0); goes_on; counter.y += crew_.size()) {
      const Block words = philox(counter, device_.keys);
      const Arrivals<DeviceOps<Real>> own = after(last, words.x, counter.y == 0);
      last.depth = crew_.from(crew_.size() - 1, own.depth);
      last.mantissa = crew_.from(crew_.size() - 1, own.mantissa);
      const Real log_mantissa = Math::log_near_one(own.excess, 0);
      const bool kept = (own.depth - limit) - log_mantissa <= 0;
      goes_on = __any_sync(kAllLanes, kept && crew_.lane() == crew_.size() - 1);
      scatter(tempering, source, (own.depth - log_mantissa) / stream::kGroupSteps, words, kept);
    }
  }

 private:
  using Math = typename Tempering<Real>::Math;
  static constexpr bool kSmall = kStates > 0;
  static constexpr std::uint32_t kSmallCrewBits =
      std::countr_zero(stream::kGroupSteps / Tile<Real, kStates>::kRun);

  /// By a scan of the uniforms' product. A large crew scales each by 4, against underflow.
  [[nodiscard]] CARMATS_DEVICE Arrivals<DeviceOps<Real>> after(Arrivals<DeviceOps<Real>> arrivals,
                                                               std::uint32_t gap,
                                                               bool is_first) const {
    Real product = Math::uniform(gap) * (kSmall ? 1 : 4);
    for (std::uint32_t distance = 1; distance < crew_.size(); distance *= 2) {
      const Real earlier = crew_.from_earlier(distance, product);
      if (crew_.lane() >= distance) product *= earlier;
    }
    if (!kSmall) arrivals.depth += static_cast<Real>(2 * crew_.lane() + 2);
    arrivals.multiply(product);
    if (is_first && arrivals.depth == 0) arrivals.excess = -Math::uniform(Math::flipped(gap));
    return arrivals;
  }

  /// Lanes whose jumps fall in one step add them in turn.
  CARMATS_DEVICE void scatter(const Tempering<Real>& tempering, std::uint32_t source, Real arrival,
                              const Block& words, bool kept) const {
    const PlanView<Real>& plan = device_.plan;
    const std::uint32_t slot = words.y >> (32 - stream::kSlotBits);
    kept = kept && slot < steps_;
    std::uint32_t index = 1;
    if (!kSmall && kept) {
      index = plan.kind(first_step_ + slot);
      kept = plan.kinds[index].cells > 0;
    }
    const Cell<Real>& cell = plan.cells[kSmall || kept ? plan.kinds[index].first_cell + source : 0];
    const Real log_x = Math::log_stable(tempering.source(), arrival, cell.log_unit);
    if (!kSmall && !plan.is_regular() && log_x < tempering.source().log_threshold) kept = false;
    const Real size = tempering.template size<false>(log_x, words);
    const Real x = Math::position_in_slot(words.y);
    const Real* weights = plan.weights + cell.weights;
    const std::uint32_t terms = cell.terms;
    const auto response = [&](std::uint32_t s) {
      Real sum = 0;
      for (std::uint32_t k = terms; k-- > 0;) sum = fma(sum, x, weights[s * terms + k]);
      return sum;
    };
    Real responses[kSmall ? kStates : 1] = {};
    for (std::uint32_t k = terms; kSmall && k-- > 0;) {
      CARMATS_UNROLL
      for (std::uint32_t s = 0; s < (kSmall ? kStates : 1); ++s) {
        responses[s] = fma(responses[s], x, weights[s * terms + k]);
      }
    }

    const std::uint32_t lane = threadIdx.x % kWarp;
    const std::uint32_t place = (lane >> crew_.bits) * stream::kGroupSteps + slot;
    const std::uint32_t rivals = __match_any_sync(kAllLanes, place) & ((1U << lane) - 1);
    int turn = kept ? __popc(rivals) : -1;
    Real* entry = tile_.increment(offset_ + slot);
    do {
      for (std::uint32_t s = 0; turn == 0 && s < tile_.states(); ++s) {
        Real& sum = entry[s * tile_.plane()];
        sum = fma(size, kSmall ? responses[s] : response(s), sum);
      }
      __syncwarp();
    } while (__any_sync(kAllLanes, --turn >= 0));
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
