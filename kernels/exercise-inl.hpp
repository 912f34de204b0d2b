// The inner means and the bounds of optimal exercise (docs/method.md), for lanes of any width.
#if defined(CARMATS_EXERCISE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_EXERCISE_INL
#undef CARMATS_EXERCISE_INL
#else
#define CARMATS_EXERCISE_INL
#endif

#include "kernels/walk-inl.hpp"

namespace carmats::CARMATS_TARGET {

/// The exercise value at a date, for the state in each lane.
template <class Ops, class Plan>
struct ValueAtDate {
  using Value = typename Ops::Value;

  const Plan& walk;
  const FormulaView& view;
  const WalkState<Ops>& state;
  std::uint32_t step;
  std::uint32_t date;

  [[nodiscard]] CARMATS_SHARED Value number(std::uint32_t index) const {
    return Elementary<Ops>::constant(view.numbers[index + date]);
  }
  [[nodiscard]] CARMATS_SHARED Value value(std::uint32_t index) const {
    return state.output(walk, step, view.offsets[index + date] - step * walk.plan.outputs);
  }
  [[nodiscard]] CARMATS_SHARED Value reading(std::uint32_t /*index*/) const {
    return Ops::splat(0);
  }
  [[nodiscard]] CARMATS_SHARED Value result() const {
    return Interpreter<Ops>::run(view, view.formulas[0], *this);
  }
};

/// The hat functions that are not 0 at the state in each lane.
template <class Lanes, std::uint32_t kFeatures>
struct Corners {
  using Real = typename Lanes::Real;
  using Ops = typename Lanes::Ops;
  using Math = Elementary<Ops>;
  using Value = typename Ops::Value;

  static constexpr std::uint32_t kCount = 1U << kFeatures;

  CARMATS_SHARED Corners(const ExerciseView<Real>& view, std::uint32_t step,
                         const WalkState<Ops>& state, std::uint32_t states)
      : first(Math::constant(0)) {
    const Value zero = Math::constant(0);
    const Value one = Math::constant(1);
    const Value shifter = Math::constant(Math::kSingle ? 0x1.8p23 : 0x1.8p52);
    const QuantileRow<Real>* cells =
        view.cells + step * (view.knots[0] + view.knots[1] + view.knots[2]);
    weights[0] = one;
    CARMATS_UNROLL
    for (std::uint32_t k = 0; k < kFeatures; cells += view.knots[k++]) {
      const Axis<Real>& axis = view.policy[step].axes[k];
      const Value feature = state.dot(axis.weights, states, Ops::splat(-axis.centre));
      const Value size = Ops::max(feature, zero - feature) * Ops::splat(axis.inverse_scale);
      const Value bits = Math::log(size + Ops::sqrt(Ops::fma(size, size, one)));
      const Value place =
          (Ops::select(feature < zero, zero - bits, bits) - Ops::splat(axis.first_knot)) *
              Ops::splat(axis.knots_in_bit) -
          Math::constant(0.5);
      const Value last = Math::constant(view.knots[k] - 2);
      const Value shifted = Ops::select(place > zero, Ops::min(place, last), zero) + shifter;
      Value cell[4];
      Lanes::load_row(cells, Ops::bits(shifted) & Ops::word(0xFFFF), cell);
      const Value along = k == 0 && view.is_exponential
                              ? Interpreter<Ops>::exp(Ops::min(feature, Math::constant(40)))
                              : feature;
      Value share = (along - cell[0]) * cell[1];
      if (k > 0) share = Ops::max(zero, Ops::min(share, one));
      first = Ops::fma(first, Math::constant(view.knots[k]), shifted - shifter);
      CARMATS_UNROLL
      for (std::uint32_t corner = 0; corner < kCount / 2; ++corner) {
        if (corner >= 1U << k) continue;
        weights[corner + (1U << k)] = weights[corner] * share;
        weights[corner] = weights[corner] - weights[corner + (1U << k)];
      }
    }
  }

  /// From the first one's knot.
  static CARMATS_SHARED std::uint32_t distance(const ExerciseView<Real>& view,
                                               std::uint32_t corner) {
    return ((corner & 1) * view.knots[1] + (corner >> 1 & 1)) * view.knots[2] + (corner >> 2);
  }

  Value first;  ///< The number of its knot.
  Value weights[kCount];
};

/// One path at a time. The lanes first share the inner draws, and then the levels.
template <class Lanes, std::uint32_t kFeatures, class Plan>
class Exerciser {
 public:
  using Real = typename Lanes::Real;
  using State = WalkState<ScalarOps<Real>>;

  /// The scratch is aligned.
  CARMATS_SHARED Exerciser(const Plan& walk, const ExerciseView<Real>& view, Real* scratch)
      : walk_(walk), view_(view), scratch_(scratch) {}

  /// Over a step from `before`, for each level before the move; `source` picks the random shifts.
  CARMATS_SHARED void find_means(std::uint64_t path, std::uint32_t step, const State& before,
                                 std::uint32_t source, Real* means) const {
    const State centre = before.moved(walk_, walk_.plan.kind(step));
    place_points(path, step, centre, centre, source);
    for (std::uint32_t level = Lanes::first(); level < view_.levels; level += Lanes::kStride)
      Lanes::store(mean(step, level), means + level);
  }

  /// How far a path has come. The rows of its scratch hold the rest.
  struct Progress {
    State state;
    State seen;
    std::uint32_t held;
    Real lower;
  };

  [[nodiscard]] CARMATS_SHARED Progress begin() const {
    for (std::uint32_t i = Lanes::first(); i < 3 * view_.row; i += Lanes::kStride)
      Lanes::store(Math::constant(kForbidden), row(0) - view_.margin + i);
    Lanes::meet();
    if (Lanes::first() == 0) row(0)[view_.first_level] = 0;
    return {{}, {}, view_.first_level, 0};
  }

  /// `start` adds to the state at the first point. Outcomes lie `stride` apart.
  CARMATS_SHARED void advance(std::uint64_t path, std::uint32_t step, const State& start,
                              Progress& now, double* outcomes, std::size_t stride) const {
    State centre = now.state.moved(walk_, walk_.plan.kind(step));
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kMostWalkStates; ++s) centre.x[s] += step == 0 ? start.x[s] : 0;
    now.state = with_draws(path, step, centre);
    place_points(path, step, centre, now.state, 0);
    Lanes::meet();
    const Real value = column(1)[view_.points + 1];
    move_in_hindsight(step, value);

    now.seen = view_.filters ? filtered(step, now.seen, now.state) : now.state;
    const Choice<Real>& choice = view_.choices[step];
    const int move = best_move(step, now.seen, value, now.held);
    // In the order of the upper bound's sums, so that rounding cannot put it above that.
    now.lower = (now.lower + row(2)[now.held]) + cash(choice, move, value);
    now.held += move;
    if (Lanes::first() == 0 && choice.lowest_move < choice.highest_move)
      outcomes[(2 + choice.date) * stride] = move;
    Lanes::meet();
  }

  CARMATS_SHARED void finish(const Progress& now, double* outcomes, std::size_t stride) const {
    if (Lanes::first() > 0) return;
    Real upper = kForbidden;
    for (std::uint32_t level = 0; level < view_.levels; ++level)
      upper = row(0)[level] > upper ? row(0)[level] : upper;
    outcomes[0] = now.lower;
    outcomes[stride] = std::isnan(now.lower) ? now.lower : upper;
  }

  [[nodiscard]] CARMATS_SHARED int best_move(std::uint32_t step, const State& seen, Real value,
                                             std::uint32_t held) const {
    const Choice<Real>& choice = view_.choices[step];
    const Corners<OneLane<Real>, kFeatures> at(view_, step, seen, walk_.plan.states);
    const Real* ahead = continuation(step, at.first) + held;
    int best = 0;
    Real most = kForbidden / 2;
    for (int move = choice.lowest_move; move <= choice.highest_move; ++move) {
      Real worth = cash(choice, move, value) + (barred(step) + held)[move];
      CARMATS_UNROLL
      for (std::uint32_t corner = 0; corner < Hats::kCount; ++corner)
        worth += at.weights[corner] * (ahead + Hats::distance(view_, corner) * view_.row)[move];
      if (worth > most || (worth == most && move == 0)) best = move;
      most = worth > most ? worth : most;
    }
    return best;
  }

  [[nodiscard]] CARMATS_SHARED State filtered(std::uint32_t step, const State& seen,
                                              const State& state) const {
    State outputs;
    State next;
    CARMATS_UNROLL
    for (std::uint32_t k = 0; k < kMostWalkStates; ++k) {
      if (k < walk_.plan.outputs) outputs.x[k] = state.output(walk_, step, k);
    }
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kMostWalkStates; ++s) {
      const Real* filter = view_.policy[step].filter[s];
      next.x[s] = seen.dot(
          filter, kMostWalkStates,
          outputs.dot(filter + kMostWalkStates, kMostWalkStates, filter[2 * kMostWalkStates]));
    }
    return next;
  }

 private:
  using Ops = typename Lanes::Ops;
  using Math = Variates<Ops>;
  using Value = typename Ops::Value;
  using Hats = Corners<Lanes, kFeatures>;

  /// For each point: its weight, its exercise value, its first knot, and then its corners.
  [[nodiscard]] CARMATS_SHARED Real* column(std::uint32_t index) const {
    return scratch_ + index * view_.padded_points;
  }
  /// For each level: the best sum so far, that with the next change, and that change.
  [[nodiscard]] CARMATS_SHARED Real* row(std::uint32_t index) const {
    return column(3 + Hats::kCount) + index * view_.row + view_.margin;
  }
  [[nodiscard]] CARMATS_SHARED const Real* barred(std::uint32_t step) const {
    return view_.barred + std::size_t{step} * view_.row + view_.margin;
  }
  [[nodiscard]] CARMATS_SHARED const Real* continuation(std::uint32_t step, Real knot) const {
    const std::size_t first = step * view_.knots[0] * view_.knots[1] * view_.knots[2];
    return view_.continuation +
           (first + static_cast<std::uint32_t>(static_cast<std::int32_t>(knot))) * view_.row +
           view_.margin;
  }

  static CARMATS_SHARED Real cash(const Choice<Real>& choice, int move, Real value) {
    return static_cast<Real>(move) * (choice.gain * value + (move > 0 ? choice.up : choice.down));
  }

  /// The draws of the path itself, which every other functional sees too.
  [[nodiscard]] CARMATS_SHARED State with_draws(std::uint64_t path, std::uint32_t step,
                                                State state) const {
    const PlanView<Real>& plan = walk_.plan;
    const StepKind kind = plan.kinds[plan.kind(step)];
    for (std::uint32_t index = 0; index < kind.draws; ++index) {
      const Draw draw = plan.draws[kind.first_draw + index];
      const stream::WordPlace place =
          plan.has_lone_draw ? stream::lone_word(path) : stream::table_word(path, step, index);
      state.add(walk_, draw,
                table_variate(plan, plan.tables[draw.table], place.read(walk_.keys, 0),
                              [&] { return place.read(walk_.keys, 1); }));
    }
    return state;
  }

  /// The uniform v becomes v - sin(2πv) / 2π, which reaches far into both tails.
  static CARMATS_SHARED Value mapped(Value word, Value& weight) {
    const Value angle = word * Math::constant(0x1p-32 * 3.141592653589793);
    const Value square = angle * angle;
    const Value lag = angle * square * Math::template wave<3>(square, 1.0 / 6);
    const Value sine = angle - lag;
    weight = weight * (sine + sine) * sine;
    return Ops::fma(sine * square, Math::template wave<2>(square, 0.5), lag) *
           Math::constant(0x1p32 / 3.141592653589793);
  }

  /// The lattice's points come first, then `centre`, and then `outer`.
  CARMATS_SHARED void place_points(std::uint64_t path, std::uint32_t step, const State& centre,
                                   const State& outer, std::uint32_t source) const {
    const PlanView<Real>& plan = walk_.plan;
    const StepKind kind = plan.kinds[plan.kind(step)];
    const Choice<Real>& choice = view_.choices[step];
    Block counter = stream::counter(path, step, stream::address(source, stream::kExerciseRung), 0);
    const Block first_shifts = philox(counter, walk_.keys);
    for (std::uint32_t point = Lanes::first(); point < view_.points + 2; point += Lanes::kStride) {
      const Value past = Lanes::load(view_.ranks + point) - Math::constant(view_.points);
      WalkState<Ops> state;
      CARMATS_UNROLL
      for (std::uint32_t s = 0; s < kMostWalkStates; ++s)
        state.x[s] =
            Ops::select(past > Math::constant(0), Ops::splat(outer.x[s]), Ops::splat(centre.x[s]));
      Value weight = Math::constant(1);
      Block shifts = first_shifts;
      for (std::uint32_t index = 0; index < kind.draws && point < view_.points;
           ++index, shifts = {shifts.y, shifts.z, shifts.w, 0}) {
        counter.y = index / 4;
        if (index > 0 && index % 4 == 0) shifts = philox(counter, walk_.keys);
        const auto whole =
            Lanes::load(view_.lattice + index % view_.coordinates * view_.padded_points + point) +
            Ops::word(shifts.x);
        Value word = Ops::to_signed_real(whole & Ops::word(0xFFFFFFFF)) + Math::constant(0.5);
        if (kind.draws <= view_.most_mapped) word = mapped(word, weight);
        const Draw draw = plan.draws[kind.first_draw + index];
        state.add(
            walk_, draw,
            Ops::or_zero(past < Math::constant(0), variate_of<Lanes>(plan, draw.table, word)));
      }
      const Hats at(view_, step, state, plan.states);
      Lanes::store(weight, column(0) + point);
      Lanes::store(
          choice.lowest_move == choice.highest_move
              ? Math::constant(0)
              : ValueAtDate<Ops, Plan>{walk_, view_.value, state, step, choice.date}.result(),
          column(1) + point);
      Lanes::store(at.first, column(2) + point);
      CARMATS_UNROLL
      for (std::uint32_t corner = 0; corner < Hats::kCount; ++corner)
        Lanes::store(at.weights[corner], column(3 + corner) + point);
    }
  }

  /// W: the best of cash and continuation at a point, from the levels from `level` on. If `kMoves`
  /// is not 0, it is the number of moves, and nothing is resold.
  template <int kMoves = 0>
  [[nodiscard]] CARMATS_SHARED Value worth(std::uint32_t step, std::uint32_t point,
                                           std::uint32_t level) const {
    const Choice<Real>& choice = view_.choices[step];
    const Value value = Ops::splat(column(1)[point]);
    const Real* ahead = continuation(step, column(2)[point]) + level;
    const auto after = [&](int move) {
      const auto amount = static_cast<Real>(move);
      Value sum = Ops::fma(Ops::splat(amount * choice.gain), value,
                           Lanes::load(barred(step) + level + move) +
                               Ops::splat(amount * (move > 0 ? choice.up : choice.down)));
      CARMATS_UNROLL
      for (std::uint32_t corner = 0; corner < Hats::kCount; ++corner)
        sum = Ops::fma(Ops::splat(column(3 + corner)[point]),
                       Lanes::load(ahead + Hats::distance(view_, corner) * view_.row + move), sum);
      return sum;
    };
    Value most = after(choice.lowest_move);
    const int moves = kMoves > 0 ? kMoves : 1 + choice.highest_move - choice.lowest_move;
    for (int index = 1; index < moves; ++index)
      most = Ops::max(most, after(choice.lowest_move + index));
    return kMoves > 0 ? most
                      : Ops::fma(Lanes::load(view_.ranks + level) * Ops::splat(choice.resale),
                                 value, most);
  }

  // The weights need not add up to 1, so what is averaged is W less its value at the centre.
  template <int kMoves = Lanes::kIsWide ? 4 : 0>
  [[nodiscard]] CARMATS_SHARED Value mean(std::uint32_t step, std::uint32_t level) const {
    if constexpr (kMoves > 0) {
      const Choice<Real>& choice = view_.choices[step];
      if (choice.resale != 0 || choice.highest_move - choice.lowest_move != kMoves - 1)
        return mean<kMoves - 1>(step, level);
    }
    const Value base = worth<kMoves>(step, view_.points, level);
    Value sum = Math::constant(0);
    for (std::uint32_t point = 0; point < view_.points; ++point)
      sum = Ops::fma(Ops::splat(column(0)[point]), worth<kMoves>(step, point, level) - base, sum);
    return Ops::fma(sum, Math::constant(1.0 / view_.points), base);
  }

  /// Rogers' dual: for each level, the best sum of cash less the martingale's changes.
  CARMATS_SHARED void move_in_hindsight(std::uint32_t step, Real value) const {
    const Choice<Real>& choice = view_.choices[step];
    for (std::uint32_t level = Lanes::first(); level < view_.levels; level += Lanes::kStride) {
      const Value change =
          Ops::fma(Lanes::load(view_.ranks + level), Ops::splat(choice.resale * value),
                   mean(step, level) - worth(step, view_.points + 1, level));
      const Value so_far = Lanes::load(row(0) + level);
      Lanes::store(Ops::select(so_far > Math::constant(kForbidden / 2), so_far + change, so_far),
                   row(1) + level);
      Lanes::store(change, row(2) + level);
    }
    Lanes::meet();
    for (std::uint32_t level = Lanes::first(); level < view_.levels; level += Lanes::kStride) {
      Value most = Math::constant(kForbidden);
      for (int move = choice.lowest_move; move <= choice.highest_move; ++move)
        most = Ops::max(most,
                        Lanes::load(row(1) + level - move) + Ops::splat(cash(choice, move, value)));
      Lanes::store(Ops::select(Lanes::load(barred(step) + level) < Math::constant(0),
                               Math::constant(kForbidden), most),
                   row(0) + level);
    }
  }

  const Plan& walk_;
  const ExerciseView<Real>& view_;
  Real* scratch_;
};

}  // namespace carmats::CARMATS_TARGET

#endif
