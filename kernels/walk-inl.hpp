// The parts of every walk, for lanes of any width.
#if defined(CARMATS_WALK_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_WALK_INL
#undef CARMATS_WALK_INL
#else
#define CARMATS_WALK_INL
#endif

#include "kernels/formula-inl.hpp"
#include "kernels/quantile-inl.hpp"

namespace carmats::CARMATS_TARGET {

/// How a walk reaches memory with one lane. A loop over items starts at first(), and adds kStride.
template <class RealType>
struct OneLane {
  using Real = RealType;
  using Ops = ScalarOps<Real>;

  static constexpr std::uint32_t kStride = 1;
  /// Wide vectors get loops of fixed length, which take long to compile.
  static constexpr bool kIsWide = false;

  static CARMATS_SHARED std::uint32_t first() { return 0; }
  /// Lets the lanes that share a path see what the others wrote.
  static CARMATS_SHARED void meet() {}
  template <class Number>
  static CARMATS_SHARED Number load(const Number* from) {
    return *from;
  }
  static CARMATS_SHARED void store(Real value, Real* to) { *to = value; }
  static CARMATS_SHARED void load_row(const QuantileRow<Real>* rows, typename Ops::Word index,
                                      Real (&numbers)[4]) {
    const QuantileRow<Real> row = rows[static_cast<std::uint32_t>(index)];
    CARMATS_UNROLL
    for (std::uint32_t k = 0; k < 4; ++k) numbers[k] = row.powers[k];
  }
  /// Where x is NaN, mend(other).
  template <class Mend>
  static CARMATS_SHARED Real mended(Real x, Real other, const Mend& mend) {
    return std::isnan(x) ? mend(other) : x;
  }

  /// Where x is NaN, mend(lane, one, other).
  template <class Word, class Mend>
  static CARMATS_SHARED Real mended_by_words(Real x, Word one, Word other, const Mend& mend) {
    return std::isnan(x) ? mend(0, one, other) : x;
  }
};

/// The variate of a word that is a real number, and may lie far below 1.
template <class Lanes>
CARMATS_SHARED typename Lanes::Ops::Value variate_of(const PlanView<typename Lanes::Real>& plan,
                                                     std::uint32_t index,
                                                     typename Lanes::Ops::Value word) {
  using Real = typename Lanes::Real;
  using Ops = typename Lanes::Ops;
  const Quantiles<Real>& table = plan.tables[index];
  const RowFinder<Ops> finder(table.row_bits);
  // The rows of small words are NaN, and smaller ones have none.
  const auto bits = Ops::bits(Ops::select(word * word < Ops::splat(1), Ops::splat(1), word));
  typename Ops::Value powers[4];
  Lanes::load_row(plan.rows + table.first_row, finder.row(bits), powers);
  const auto common =
      RowFinder<Ops>::cubic(finder.position(bits), powers[0], powers[1], powers[2], powers[3]);
  return Lanes::mended(common, word, [&](Real one) {
    return variate_in_tail(table, plan.pieces, (one < 0 ? -one : one) * Real{0x1p-32}, one < 0);
  });
}

/// `Plan` has the members of a Walk.
template <class Ops>
struct WalkState {
  using Value = typename Ops::Value;

  CARMATS_SHARED WalkState() {
    CARMATS_UNROLL
    for (Value& each : x) each = Ops::splat(0);
  }

  CARMATS_SHARED Value dot(const typename Ops::Real* row, std::uint32_t states, Value sum) const {
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kMostWalkStates; ++s) {
      if (s < states) sum = Ops::fma(Ops::splat(row[s]), x[s], sum);
    }
    return sum;
  }

  /// Through a step, before its draws.
  template <class Plan>
  [[nodiscard]] CARMATS_SHARED WalkState moved(const Plan& walk, std::uint32_t kind) const {
    const std::uint32_t states = walk.plan.states;
    WalkState next;
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kMostWalkStates; ++s) {
      const std::size_t row = kind * states + s;
      if (s < states)
        next.x[s] = x[s] + dot(walk.changes + row * states, states, Ops::splat(walk.drifts[row]));
    }
    return next;
  }

  template <class Plan>
  CARMATS_SHARED void add(const Plan& walk, Draw draw, Value variate) {
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kMostWalkStates; ++s) {
      if (s < walk.plan.states)
        x[s] = Ops::fma(Ops::splat(walk.plan.weights[draw.weights + s]), variate, x[s]);
    }
  }

  template <class Plan>
  [[nodiscard]] CARMATS_SHARED Value output(const Plan& walk, std::uint32_t step,
                                            std::uint32_t component) const {
    const auto offset =
        walk.offsets == nullptr ? 0 : walk.offsets[step * walk.plan.outputs + component];
    return dot(walk.readout + component * walk.plan.states, walk.plan.states, Ops::splat(offset));
  }

  Value x[kMostWalkStates];
};

/// The next few draws under changed odds. None depends on the state, and each phase takes all of
/// them, so that their look-ups overlap.
template <class Lanes>
struct WeightedDraws {
  using Ops = typename Lanes::Ops;
  using Math = Variates<Ops>;
  using Value = typename Ops::Value;
  using Odds = OddsView<typename Lanes::Real>;

  static constexpr std::uint32_t kCount = Lanes::kIsWide ? Odds::kMostAhead : 2;

  struct One {
    Value changed;
    Value plain;  ///< Under the true odds, for a path that has stopped.
    Value logs[2];
  };

  template <class Words>
  CARMATS_SHARED void draw(const PlanView<typename Lanes::Real>& plan, const Odds& odds,
                           std::uint32_t first, Value is_odd, const Words& words) {
    const Value zero = Math::constant(0);
    typename Ops::Word blocks[kCount / 2][4];
    for (std::uint32_t pair = 0; pair < kCount / 2; ++pair) words(first / 2 + pair, blocks[pair]);
    Value row[4];
    for (std::uint32_t i = 0; i < kCount; ++i) {
      const auto word = blocks[i / 2][i % 2 * 2];
      const auto column = Ops::template right<32 - Odds::kColumnBits>(word);
      const Value coin = Ops::to_real(word & Ops::word((1U << Odds::kCoinBits) - 1));
      Lanes::load_row(odds.aliases + odds.draws[first + i].first_row, column, row);
      all[i].changed =
          Ops::select(coin < Ops::select(is_odd > zero, row[2], row[0]), Ops::from_bits(column),
                      Ops::select(is_odd > zero, row[3], row[1]));
    }
    for (std::uint32_t i = 0; i < kCount; ++i) {
      Lanes::load_row(odds.octaves + odds.draws[first + i].first_row, Ops::bits(all[i].changed),
                      row);
      const Value within = Math::uniform(blocks[i / 2][i % 2 * 2 + 1]);
      all[i] = {Ops::fma(row[0], within, row[1]),
                Ops::to_signed_real(blocks[i / 2][i % 2 * 2]) +
                    Ops::min(within, Math::constant(1 - 0x1p-24)),
                {row[2], row[3]}};
    }
#ifdef __CUDA_ARCH__
#pragma unroll
#endif
    for (std::uint32_t i = 0; i < kCount; ++i) {
      all[i].changed = variate_of<Lanes>(plan, odds.draws[first + i].table, all[i].changed);
      if (odds.may_stop)
        all[i].plain = variate_of<Lanes>(plan, odds.draws[first + i].table, all[i].plain);
    }
  }

  /// A GPU would put an array with a varying index in local memory.
  [[nodiscard]] CARMATS_SHARED One at(std::uint32_t drawn) const {
    if constexpr (kCount == 2) return drawn % 2 == 0 ? One(all[0]) : One(all[1]);
    return all[drawn % kCount];
  }

  One all[kCount];
};

/// Draws a path for each lane under changed odds, and returns its weight. `is_odd` is 1 or 0.
/// words(index, block) gives a block of each path, and keep(values) takes each in turn.
template <class Lanes, class Plan, class Words, class Keep>
CARMATS_SHARED typename Lanes::Ops::Value draw_weighted(const Plan& walk,
                                                        const OddsView<typename Lanes::Real>& odds,
                                                        typename Lanes::Ops::Value is_odd,
                                                        const Words& words, const Keep& keep) {
  using Ops = typename Lanes::Ops;
  using Math = Variates<Ops>;
  using Value = typename Ops::Value;
  const Value zero = Math::constant(0);

  WalkState<Ops> state;
  WeightedDraws<Lanes> ahead{};
  Value logs[2] = {zero, zero};
  Value has_stopped = zero;
  for (std::uint32_t step = 0, drawn = 0; step < walk.plan.points; ++step) {
    const StepKind kind = walk.plan.kinds[walk.plan.kind(step)];
    state = state.moved(walk, walk.plan.kind(step));
    for (std::uint32_t index = 0; index < kind.draws; ++index, ++drawn) {
      if (drawn % WeightedDraws<Lanes>::kCount == 0)
        ahead.draw(walk.plan, odds, drawn, is_odd, words);
      const auto one = ahead.at(drawn);
      logs[0] = logs[0] + Ops::or_zero(has_stopped == zero, one.logs[0]);
      logs[1] = logs[1] + Ops::or_zero(has_stopped == zero, one.logs[1]);
      state.add(walk, walk.plan.draws[kind.first_draw + index],
                Ops::select(has_stopped > zero, one.plain, one.changed));
    }
    for (std::uint32_t component = 0; component < walk.plan.outputs; ++component) {
      const Value y = state.output(walk, step, component);
      if (odds.may_stop && component == odds.component)
        has_stopped = Ops::select(y * Ops::splat(odds.sign) >= Ops::splat(odds.stops[step]),
                                  Math::constant(1), has_stopped);
      keep(y);
    }
  }
  const auto ratio = [](Value log) {
    return Math::power(Ops::min(log, Math::constant(Math::kBias - 2)));
  };
  return Math::constant(2) / (ratio(logs[0]) + ratio(logs[1]));
}

/// The same for one lane.
template <class Real, class Plan>
CARMATS_SHARED double draw_weighted_path(const Plan& walk, const OddsView<Real>& odds,
                                         std::uint64_t path, Real* values) {
  const auto words = [&](std::uint32_t index, typename ScalarOps<Real>::Word(&block)[4]) {
    Block counter = stream::counter(path, 0, stream::address(0, stream::kWeightedRung), 0);
    counter.y = index;
    const Block found = philox(counter, walk.keys);
    block[0] = found.x;
    block[1] = found.y;
    block[2] = found.z;
    block[3] = found.w;
  };
  return draw_weighted<OneLane<Real>>(walk, odds, static_cast<Real>(path % 2), words,
                                      [&](Real value) { *values++ = value; });
}

}  // namespace carmats::CARMATS_TARGET

#endif
