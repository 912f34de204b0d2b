// The state's recursion through a tile. It runs in double precision, so that rounding does not
// build up over millions of steps.
#if defined(CARMATS_ADVANCE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_ADVANCE_INL
#undef CARMATS_ADVANCE_INL
#else
#define CARMATS_ADVANCE_INL
#endif

#include "kernels/simd/transpose-inl.hpp"

namespace carmats::CARMATS_TARGET {

/// kWidth is the tile's; kStates is 0 for a number of states known only at run time.
template <class Real, std::uint32_t kWidth, std::uint32_t kStates>
class TileAdvancer {
 public:
  static void advance(const Tile<Real>& tile, const Recursion& recursion, double* saved,
                      Real* values) {
    const PlanView<Real>& plan = *tile.plan;
    const std::size_t outputs = kStates > 0 ? 1 : plan.outputs;
    HWY_ALIGN Real results[kWidth > 1 ? (kStates > 0 ? 1 : kMostStates) * kEntries : 1];
    Real* first = values + tile.first_step * outputs;
    Real* rows = kWidth > 1 ? results : first;
    if (kStates > 0 && plan.is_regular() && recursion.offsets == nullptr) {
      take_steps<(kStates > 0)>(tile, recursion, saved, rows);
    } else {
      take_steps<false>(tile, recursion, saved, rows);
    }
    if constexpr (kWidth > 1)
      store_by_path(results, tile.steps * outputs, tile.paths, first, plan.points * outputs);
  }

 private:
  using Doubles = hn::CappedTag<double, kWidth>;
  using Reals = hn::Rebind<Real, Doubles>;
  using Value = hn::Vec<Doubles>;

  static constexpr std::size_t kPartLanes = hn::MaxLanes(Doubles());
  static constexpr std::size_t kParts = kWidth / kPartLanes;
  static constexpr std::size_t kCapacity = kStates > 0 ? kStates : kMostStates;
  static constexpr std::size_t kEntries =
      std::size_t{VectorOps<Real>::kLanes} * stream::kGroupSteps;

  /// If all steps are alike their numbers are copied, so that they can stay in registers.
  template <bool kAlike>
  static HWY_NOINLINE HWY_FLATTEN void take_steps(const Tile<Real> tile, const Recursion recursion,
                                                  double* saved, Real* rows) {
    const PlanView<Real> plan = *tile.plan;
    const std::size_t states = kStates > 0 ? kStates : plan.states;
    const std::size_t outputs = kStates > 0 ? 1 : plan.outputs;
    Value state[kCapacity][kParts];
    for_each_part(states, [&](std::size_t s, std::size_t part) {
      state[s][part] = hn::LoadU(Doubles(), saved + s * kWidth + part * kPartLanes);
    });
    if constexpr (kAlike) {
      const std::size_t kind = plan.kind(tile.first_step);
      double change[kStates * kStates];
      double drift[kStates];
      double readout[kStates];
      std::copy_n(recursion.changes + kind * kStates * kStates, kStates * kStates, change);
      std::copy_n(recursion.drifts + kind * kStates, kStates, drift);
      std::copy_n(recursion.readout, kStates, readout);
      for (std::size_t i = 0; i < std::size_t{tile.steps} * kWidth; i += kWidth) {
        move(state, kStates, change, drift, tile.increments + i);
        read_out(state, kStates, readout, 0, rows + i);
      }
    } else {
      for (std::size_t step = 0; step < tile.steps; ++step) {
        const std::size_t kind = plan.kind(tile.first_step + static_cast<std::uint32_t>(step));
        move(state, states, recursion.changes + kind * states * states,
             recursion.drifts + kind * states, tile.increments + step * kWidth);
        for (std::size_t output = 0; output < outputs; ++output) {
          const std::size_t index = (tile.first_step + step) * outputs + output;
          read_out(state, states, recursion.readout + output * states,
                   recursion.offsets != nullptr ? recursion.offsets[index] : 0,
                   rows + (step * outputs + output) * kWidth);
        }
      }
    }
    for_each_part(states, [&](std::size_t s, std::size_t part) {
      hn::StoreU(state[s][part], Doubles(), saved + s * kWidth + part * kPartLanes);
    });
  }

  /// Unrolled early where it can be, or the compiler would keep the state in memory.
  template <class Visit>
  static HWY_INLINE void for_each_part(std::size_t states, const Visit& visit) {
    if constexpr (kStates > 0) {
      unrolled(visit, std::make_index_sequence<kStates * kParts>());
    } else {
      for (std::size_t s = 0; s < states; ++s) {
        for (std::size_t part = 0; part < kParts; ++part) visit(s, part);
      }
    }
  }

  template <class Visit, std::size_t... kIndex>
  static HWY_INLINE void unrolled(const Visit& visit, std::index_sequence<kIndex...> /*all*/) {
    (visit(kIndex / kParts, kIndex % kParts), ...);
  }

  static HWY_INLINE void store_by_path(const Real* results, std::size_t count, std::size_t paths,
                                       Real* first, std::size_t stride) {
    const std::size_t in_runs = paths == kWidth ? count - count % 4 : 0;
    for (std::size_t i = 0; i < in_runs; i += 4) {
      Runs<Real>::store(results + i * kWidth,
                        [&](std::size_t path) { return first + path * stride + i; });
    }
    for (std::size_t path = 0; path < paths; ++path) {
      for (std::size_t i = in_runs; i < count; ++i)
        first[path * stride + i] = results[i * kWidth + path];
    }
  }

  static HWY_INLINE Value widened(const Real* from) {
    if constexpr (sizeof(Real) == 4) {
      return hn::PromoteTo(Doubles(), hn::LoadU(Reals(), from));
    } else {
      return hn::LoadU(Doubles(), from);
    }
  }

  static HWY_INLINE void move(Value (&state)[kCapacity][kParts], std::size_t states,
                              const double* change, const double* drift, const Real* increments) {
    Value next[kCapacity][kParts];
    for_each_part(states, [&](std::size_t s, std::size_t part) {
      const double* row = change + s * states;
      // Two sums, since one long path waits on this chain at every step.
      Value even =
          widened(increments + s * kEntries + part * kPartLanes) + hn::Set(Doubles(), drift[s]);
      Value odd = state[s][part];
      for (std::size_t r = 0; r < states; r += 2) {
        even = hn::MulAdd(hn::Set(Doubles(), row[r]), state[r][part], even);
        if (r + 1 < states) {
          odd = hn::MulAdd(hn::Set(Doubles(), row[r + 1]), state[r + 1][part], odd);
        }
      }
      next[s][part] = even + odd;
    });
    for_each_part(states, [&](std::size_t s, std::size_t part) { state[s][part] = next[s][part]; });
  }

  static HWY_INLINE void read_out(const Value (&state)[kCapacity][kParts], std::size_t states,
                                  const double* readout, double offset, Real* to) {
    for (std::size_t part = 0; part < kParts; ++part) {
      Value sum = hn::Set(Doubles(), offset);
      for (std::size_t s = 0; s < states; ++s) {
        sum = hn::MulAdd(hn::Set(Doubles(), readout[s]), state[s][part], sum);
      }
      if constexpr (sizeof(Real) == 4) {
        hn::StoreU(hn::DemoteTo(Reals(), sum), Reals(), to + part * kPartLanes);
      } else {
        hn::StoreU(sum, Doubles(), to + part * kPartLanes);
      }
    }
  }
};

template <class Real, std::uint32_t kWidth>
void advance_width(const Tile<Real>& tile, const Recursion& recursion, double* state,
                   Real* values) {
  switch (tile.plan->outputs == 1 ? tile.plan->states : 0) {
    case 1:
      return TileAdvancer<Real, kWidth, 1>::advance(tile, recursion, state, values);
    case 2:
      return TileAdvancer<Real, kWidth, 2>::advance(tile, recursion, state, values);
    case 3:
      return TileAdvancer<Real, kWidth, 3>::advance(tile, recursion, state, values);
    default:
      return TileAdvancer<Real, kWidth, 0>::advance(tile, recursion, state, values);
  }
}

}  // namespace carmats::CARMATS_TARGET

#endif
