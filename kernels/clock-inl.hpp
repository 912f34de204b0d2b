// A path under a clock, for lanes of any width.
#if defined(CARMATS_CLOCK_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_CLOCK_INL
#undef CARMATS_CLOCK_INL
#else
#define CARMATS_CLOCK_INL
#endif

#include "kernels/clock.hpp"
#include "kernels/quantile-inl.hpp"

namespace carmats::CARMATS_TARGET {

/// Takes the cells in order. `Words` has next(), which gives a word of each lane; second(lane), the
/// second word of the latest; and begin(step), which turns to the blocks of step 0 or 1.
template <class Lanes, std::uint32_t kStates, std::uint32_t kFactors, class Words>
class ClockWalk {
 public:
  using Real = typename Lanes::Real;
  using Ops = typename Lanes::Ops;
  using Value = typename Ops::Value;
  using Word = typename Ops::Word;

  CARMATS_SHARED ClockWalk(const PlanView<Real>& plan, const ClockView<Real>& clock, Words& words)
      : plan_(plan), clock_(clock), words_(words) {}

  /// keep(values) takes each output of each point in turn.
  template <class Keep>
  CARMATS_SHARED void run(const Keep& keep) {
    Value x[kStates];
    Value u[kFactors];
    CARMATS_UNROLL
    for (Value& each : x) each = Ops::splat(0);
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kFactors; ++s) u[s] = Ops::splat(clock_.start[s]);
    words_.begin(0);
    if (clock_.filtered != nullptr) u[0] = filtered_start();
    const Real* season = clock_.seasons;
    const std::uint32_t general = kHasPlainRoute && clock_.is_plain ? 1 : plan_.points;
    for (std::uint32_t step = 0; step < general; ++step) {
      if (step == 1) words_.begin(1);
      const std::uint32_t kind = plan_.kind(step);
      Value change[kStates];
      begin_step(clock_.moves + kind * kMoveNumbers, x, change);
      const ClockStep own = clock_.steps[kind];
      for (std::uint32_t cell = 0; cell < own.cells; ++cell)
        cross(clock_.cells[own.first_cell + cell], season != nullptr ? *season++ : 1, u, change);
      end_step(change, x);
      for (std::uint32_t output = 0; output < plan_.outputs; ++output)
        keep(read(step, output, x, u));
    }
    if constexpr (kHasPlainRoute) {
      if (general == plan_.points) return;
      words_.begin(1);
      if (clock_.draws > 0) {
        take_plain_steps<true>(season, x, u, keep);
      } else {
        take_plain_steps<false>(season, x, u, keep);
      }
    }
  }

 private:
  using Unsigned = typename Ops::Unsigned;
  using Finder = RowFinder<Ops>;

  /// A ladder's lengths are the numbers with one bit of fraction.
  static constexpr int kRungBit = Elementary<Ops>::kFractionBits - 1;
  static constexpr Unsigned kRung = Unsigned{1} << kRungBit;
  /// A table has 2^(this + row_bits) rows.
  static constexpr int kOctaveBits = 6;
  static constexpr std::uint32_t kMoveNumbers = kStates * (kStates + 1);
  static constexpr bool kHasPlainRoute = kFactors == 1;

  /// The tables of a line, ready to be read.
  struct Source {
    CARMATS_SHARED Source(const PlanView<Real>& plan, const ClockLine& of)
        : line(of), finder(line.row_bits), rows(plan.rows + line.first_row) {}

    ClockLine line;
    Finder finder;
    const QuantileRow<Real>* rows;
  };

  struct Ladder {
    Real lowest;
    Real highest;
    std::uint32_t draws;
  };

  static CARMATS_SHARED constexpr ClockShape shape() { return {kStates, kFactors}; }

  template <std::uint32_t kCount>
  static CARMATS_SHARED Value dot(const Real* row, const Value (&state)[kCount], Value sum) {
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kCount; ++s) sum = Ops::fma(Ops::splat(row[s]), state[s], sum);
    return sum;
  }

  static CARMATS_SHARED void add(const Real* weights, Value value, Value (&change)[kStates]) {
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kStates; ++s)
      change[s] = Ops::fma(Ops::splat(weights[s]), value, change[s]);
  }

  static CARMATS_SHARED void begin_step(const Real* move, const Value (&x)[kStates],
                                        Value (&change)[kStates]) {
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kStates; ++s, move += kStates + 1)
      change[s] = dot(move, x, Ops::splat(move[kStates]));
  }

  static CARMATS_SHARED void end_step(const Value (&change)[kStates], Value (&x)[kStates]) {
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kStates; ++s) x[s] = x[s] + change[s];
  }

  [[nodiscard]] CARMATS_SHARED Value read(std::uint32_t step, std::uint32_t output,
                                          const Value (&x)[kStates],
                                          const Value (&u)[kFactors]) const {
    if (clock_.shown_seasons != nullptr && output + 1 == plan_.outputs)
      return Ops::splat(clock_.shown_seasons[step]) *
             Ops::max(dot(clock_.reading, u, Ops::splat(clock_.floor)), Ops::splat(0));
    return dot(
        clock_.readout + output * kStates, x,
        Ops::splat(clock_.offsets == nullptr ? 0 : clock_.offsets[step * plan_.outputs + output]));
  }

  CARMATS_SHARED Value filtered_start() {
    const Word word = words_.next();
    return Lanes::mended_by_words(Ops::splat(NAN), word, word,
                                  [&](std::uint32_t /*lane*/, Unsigned own, Unsigned /*same*/) {
                                    std::uint32_t row = 0;
                                    while (row + 1 < clock_.filtered_rows &&
                                           static_cast<Real>(own >> 8) >= clock_.filtered[2 * row])
                                      ++row;
                                    return clock_.filtered[2 * row + 1];
                                  });
  }

  /// From the table that lies so many rows after the line's first.
  CARMATS_SHARED Value variate(const Source& source, Word later_rows) {
    const Finder& finder = source.finder;
    const ClockLine& line = source.line;
    const Word word = words_.next();
    const Word bits = Finder::bits_of(word);
    Value c[4];
    Lanes::load_row(source.rows, finder.row(bits) + later_rows, c);
    return Lanes::mended_by_words(
        Finder::cubic(finder.position(bits), c[0], c[1], c[2], c[3]), word, later_rows,
        [this, first = line.first_table, row_bits = line.row_bits](std::uint32_t lane, Unsigned own,
                                                                   Unsigned rows) {
          const auto table = first + static_cast<std::uint32_t>(rows >> (kOctaveBits + row_bits));
          return clock_.added[table] + rare_variate(plan_.tables[table], plan_.pieces,
                                                    static_cast<std::uint32_t>(own),
                                                    words_.second(lane));
        });
  }

  /// The longest length that fits, again and again; the rest is rounded at random, which keeps its
  /// mean.
  CARMATS_SHARED Value jumps(const Source& source, const Ladder& ladder, Value time, Value coin) {
    const Value lowest = Ops::splat(ladder.lowest);
    const Value zero = Ops::splat(0);
    const Value none = lowest * Ops::splat(0.75);  // The place of the table of zeros.
    Value left = Ops::min(time, Ops::splat(ladder.highest));
    Value sum = zero;
    for (std::uint32_t draw = 1; draw <= ladder.draws; ++draw) {
      const Word fitting = Ops::bits(left) & Ops::word(~(kRung - 1));
      Value length = Ops::or_zero(left >= lowest, Ops::from_bits(fitting));
      left = left - length;
      if (draw == ladder.draws) {
        const Value next =
            Ops::select(length > zero, Ops::from_bits(fitting + Ops::word(kRung)), lowest);
        length = Ops::select(coin * (next - length) < left, next, length);
      }
      sum = sum + variate(source, Ops::right_by(Ops::bits(Ops::max(length, none)) - Ops::bits(none),
                                                kRungBit - kOctaveBits -
                                                    static_cast<int>(source.line.row_bits)));
    }
    return sum;
  }

  /// Moves V over a cell in which Z grows by `jump`, and returns V's integral.
  static CARMATS_SHARED Value move_factor(const Real* numbers, Value jump, Value (&u)[kFactors]) {
    const Value time = dot(numbers + shape().time_of_state(), u,
                           Ops::fma(Ops::splat(numbers[1]), jump, Ops::splat(numbers[0])));
    Value moves[kFactors];
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kFactors; ++s) {
      moves[s] = dot(numbers + shape().factor_change() + s * kFactors, u,
                     Ops::fma(Ops::splat(numbers[shape().factor_of_jump() + s]), jump,
                              Ops::splat(numbers[shape().factor_drift() + s])));
    }
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kFactors; ++s) u[s] = u[s] + moves[s];
    return Ops::max(time, Ops::splat(0));
  }

  CARMATS_SHARED Value coin() {
    return Ops::to_real(Ops::template right<8>(words_.next())) * Ops::splat(0x1p-24);
  }

  CARMATS_SHARED void cross(ClockCell cell, Real season, Value (&u)[kFactors],
                            Value (&change)[kStates]) {
    const Real* numbers = clock_.numbers + cell.numbers;
    Value jump = Ops::splat(0);
    for (std::uint32_t draw = 0; draw < cell.draws; ++draw)
      jump = jump + variate({plan_, clock_.factor_draws[cell.first_draw + draw]}, Ops::word(0));
    const Value time = Ops::splat(season) * move_factor(numbers, jump, u);
    if (cell.lines == 0) return;

    add(numbers + shape().state_of_time(), time, change);
    add(numbers + shape().state_of_jump(), jump, change);
    const Ladder ladder{clock_.lowest, clock_.highest, clock_.draws};
    const Value toss = ladder.draws > 0 ? coin() : Ops::splat(0);
    for (std::uint32_t index = 0; index < cell.lines; ++index) {
      const Source source(plan_, clock_.lines[index]);
      add(numbers + shape().state_of_line(index),
          source.line.has_jumps != 0 ? jumps(source, ladder, time, toss)
                                     : Ops::sqrt(time) * variate(source, Ops::word(0)),
          change);
    }
  }

  /// The steps from 1 on, with all that they share read once.
  template <bool kHasJumps, class Keep>
  CARMATS_SHARED void take_plain_steps(const Real* season, Value (&x)[kStates],
                                       Value (&u)[kFactors], const Keep& keep) {
    const ClockStep own = clock_.steps[1];
    const ClockCell first = clock_.cells[own.first_cell];
    const Source of_factor(
        plan_, first.draws > 0 ? clock_.factor_draws[first.first_draw] : clock_.lines[0]);
    const Source of_driver(plan_, clock_.lines[0]);
    const Ladder ladder{clock_.lowest, clock_.highest, clock_.draws};
    Real move[kMoveNumbers];
    Real readout[kStates];
    CARMATS_UNROLL
    for (std::uint32_t i = 0; i < kMoveNumbers; ++i) move[i] = clock_.moves[kMoveNumbers + i];
    CARMATS_UNROLL
    for (std::uint32_t s = 0; s < kStates; ++s) readout[s] = clock_.readout[s];
    const Real* const offsets = clock_.offsets;
    const Real* const begin = clock_.numbers + first.numbers;
    const Real* const end = begin + own.cells * shape().state_of_line(1);
    for (std::uint32_t step = 1, points = plan_.points; step < points; ++step) {
      Value change[kStates];
      begin_step(move, x, change);
      const Real* numbers = begin;
      do {
        const Value jump = first.draws > 0 ? variate(of_factor, Ops::word(0)) : Ops::splat(0);
        Value time = move_factor(numbers, jump, u);
        if (season != nullptr) time = time * Ops::splat(*season++);
        add(numbers + shape().state_of_time(), time, change);
        add(numbers + shape().state_of_jump(), jump, change);
        add(numbers + shape().state_of_line(0),
            kHasJumps ? jumps(of_driver, ladder, time, coin())
                      : Ops::sqrt(time) * variate(of_driver, Ops::word(0)),
            change);
        numbers += shape().state_of_line(1);
      } while (numbers != end);
      end_step(change, x);
      keep(dot(readout, x, Ops::splat(offsets == nullptr ? 0 : offsets[step])));
    }
  }

  const PlanView<Real>& plan_;
  const ClockView<Real>& clock_;
  Words& words_;
};

}  // namespace carmats::CARMATS_TARGET

#endif
