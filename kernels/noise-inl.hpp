// The noises of the step loop. Each has begin(step, its variates); variate(table, later rows); and
// coin(), which is uniform from 0 to 1 and keeps its true odds.
#if defined(CARMATS_NOISE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_NOISE_INL
#undef CARMATS_NOISE_INL
#else
#define CARMATS_NOISE_INL
#endif

#include "kernels/quantile-inl.hpp"

namespace carmats::CARMATS_TARGET {

/// A table, ready to be read. On a ladder each lane reads the one that lies so many rows later.
template <class Lanes>
class TableReader {
 public:
  using Real = typename Lanes::Real;
  using Ops = typename Lanes::Ops;
  using Unsigned = typename Ops::Unsigned;
  using Value = typename Ops::Value;
  using Word = typename Ops::Word;

  CARMATS_SHARED TableReader(const WalkView<Real>& view, const ClockLine& line)
      : view_(view),
        first_(line.first_table),
        bits_(kOctaveBits + static_cast<int>(line.row_bits)),
        finder_(line.row_bits),
        rows_(view.plan.rows + line.first_row) {}
  CARMATS_SHARED TableReader(const WalkView<Real>& view, std::uint32_t table)
      : TableReader(view, ClockLine{table, 0, view.plan.tables[table].row_bits,
                                    view.plan.tables[table].first_row}) {}

  /// A table has 2 to this many rows.
  [[nodiscard]] CARMATS_SHARED int bits() const { return bits_; }

  /// The far tails take words.second(lane) too.
  template <class Words>
  [[nodiscard]] CARMATS_SHARED Value of_word(Word word, Word later, const Words& words) const {
    return Lanes::mended(common(RowFinder<Ops>::bits_of(word), later), word, later,
                         [&view = view_, first = first_, bits = bits_, &words](
                             std::uint32_t lane, Unsigned own, Unsigned rows) {
                           const auto table = first + static_cast<std::uint32_t>(rows >> bits);
                           return view.added[table] +
                                  rare_variate(view.plan.tables[table], view.plan.pieces,
                                               static_cast<std::uint32_t>(own), words.second(lane));
                         });
  }

  /// For a word that is a real number, and may lie far below 1.
  [[nodiscard]] CARMATS_SHARED Value of_real(Value word, Word later) const {
    // The rows of small words are NaN, and smaller ones have none.
    const Word bits = Ops::bits(Ops::select(word * word < Ops::splat(1), Ops::splat(1), word));
    return Lanes::mended(common(bits, later), Ops::bits(word), later,
                         [&view = view_, first = first_, bits = bits_](
                             std::uint32_t /*lane*/, Unsigned own, Unsigned rows) {
                           const auto table = first + static_cast<std::uint32_t>(rows >> bits);
                           const Real one = ScalarOps<Real>::from_bits(own) * Real{0x1p-32};
                           return view.added[table] +
                                  variate_in_tail(view.plan.tables[table], view.plan.pieces,
                                                  one < 0 ? -one : one, one < 0);
                         });
  }

 private:
  static constexpr int kOctaveBits = 6;

  [[nodiscard]] CARMATS_SHARED Value common(Word bits, Word later) const {
    Value c[4];
    Lanes::load_row(rows_, finder_.row(bits) + later, c);
    return RowFinder<Ops>::cubic(finder_.position(bits), c[0], c[1], c[2], c[3]);
  }

  const WalkView<Real>& view_;
  std::uint32_t first_;
  int bits_;
  RowFinder<Ops> finder_;
  const QuantileRow<Real>* rows_;
};

/// The words of one path with no clock, where the kernels that cut a path find them too.
template <class Real>
class TableWords {
 public:
  CARMATS_SHARED TableWords(const WalkView<Real>& view, std::uint64_t path)
      : view_(view), path_(path) {}

  CARMATS_SHARED void begin(std::uint32_t step) {
    step_ = step;
    drawn_ = 0;
  }
  CARMATS_SHARED std::uint32_t next() { return place(drawn_++).read(view_.keys, 0); }
  /// Of the latest word.
  [[nodiscard]] CARMATS_SHARED std::uint32_t second(std::uint32_t /*lane*/) const {
    return place(drawn_ - 1).read(view_.keys, 1);
  }

 private:
  [[nodiscard]] CARMATS_SHARED stream::WordPlace place(std::uint32_t draw) const {
    return view_.plan.has_lone_draw ? stream::lone_word(path_)
                                    : stream::table_word(path_, step_, draw);
  }

  const WalkView<Real>& view_;
  std::uint64_t path_;
  std::uint32_t step_ = 0;
  std::uint32_t drawn_ = 0;
};

/// The words of one path under a clock, with the rest of a block in registers.
template <class Real>
class ClockWords {
 public:
  CARMATS_SHARED ClockWords(const WalkView<Real>& view, std::uint64_t path)
      : keys_(view.keys), counter_(stream::clock_word(path, 0, 0).counter) {}

  CARMATS_SHARED void begin(std::uint32_t step) {
    if (step != 1) return;
    counter_.y = left_ = 0;
    counter_.z = 1;
  }

  CARMATS_SHARED std::uint32_t next() {
    if (left_ == 0) {
      block_ = philox(counter_, keys_);
      ++counter_.y;
      left_ = 4;
    }
    --left_;
    const std::uint32_t word = block_.x;
    block_ = {block_.y, block_.z, block_.w, block_.w};
    return word;
  }

  [[nodiscard]] CARMATS_SHARED std::uint32_t second(std::uint32_t /*lane*/) const {
    return stream::WordPlace{{counter_.x, counter_.y - 1, counter_.z, counter_.w}, 3 - left_}.read(
        keys_, 1);
  }

 private:
  const PhiloxKeys& keys_;
  Block counter_;
  Block block_{};
  std::uint32_t left_ = 0;
};

/// The paths' own noise, with its true odds.
template <class Lanes, class Words>
struct PathNoise {
  using Ops = typename Lanes::Ops;
  using Value = typename Ops::Value;

  Words words;

  CARMATS_SHARED void begin(std::uint32_t step, std::uint32_t /*variates*/) { words.begin(step); }
  CARMATS_SHARED Value variate(const TableReader<Lanes>& table, typename Ops::Word later) {
    return table.of_word(words.next(), later, words);
  }
  CARMATS_SHARED Value coin() {
    return Ops::to_real(Ops::template right<8>(words.next())) * Ops::splat(0x1p-24);
  }
  CARMATS_SHARED void see(Value /*y*/, std::uint32_t /*step*/, std::uint32_t /*component*/) const {}
};

/// Noise under changed odds, which keeps each path's weight. A coin takes the place of a draw.
/// blocks(index, words) gives a block of each path, and `is_odd` is 1 or 0.
template <class Lanes, class Blocks>
class WeightedNoise {
 public:
  using Ops = typename Lanes::Ops;
  using Value = typename Ops::Value;
  using Odds = OddsView<typename Lanes::Real>;

  CARMATS_SHARED WeightedNoise(const Odds& odds, const Blocks& blocks, Value is_odd)
      : odds_(odds), blocks_(blocks), is_odd_(is_odd) {
    has_stopped_ = logs_[0] = logs_[1] = Ops::splat(0);
  }

  CARMATS_SHARED void begin(std::uint32_t /*step*/, std::uint32_t /*variates*/) const {}

  CARMATS_SHARED Value variate(const TableReader<Lanes>& table, typename Ops::Word later) {
    const One& one = next();
    const auto is_aimed = has_stopped_ == Ops::splat(0);
    logs_[0] = logs_[0] + Ops::or_zero(is_aimed, one.logs[0]);
    logs_[1] = logs_[1] + Ops::or_zero(is_aimed, one.logs[1]);
    return table.of_real(Ops::select(is_aimed, one.changed, one.plain), later);
  }

  CARMATS_SHARED Value coin() {
    return Ops::fma(next().plain, Ops::splat(0x1p-32), Ops::splat(0.5));
  }

  CARMATS_SHARED void see(Value y, std::uint32_t step, std::uint32_t component) {
    if (odds_.may_stop && component == odds_.component)
      has_stopped_ = Ops::select(y * Ops::splat(odds_.sign) >= Ops::splat(odds_.stops[step]),
                                 Ops::splat(1), has_stopped_);
  }

  [[nodiscard]] CARMATS_SHARED Value weight() const {
    const Value most = Math::constant(Math::kBias - 2);
    return Math::constant(2) /
           (Math::power(Ops::min(logs_[0], most)) + Math::power(Ops::min(logs_[1], most)));
  }

 private:
  using Math = Variates<Ops>;

  static constexpr std::uint32_t kAhead = Lanes::kDrawsAhead;

  /// The words of a draw, under the changed odds and under the true ones.
  struct One {
    Value changed;
    Value plain;
    Value logs[2];
  };

  /// A GPU would put an array with a varying index in local memory, and a CPU would stall on a
  /// copy.
  CARMATS_SHARED std::conditional_t<kAhead == 2, One, const One&> next() {
    if (drawn_ % kAhead == 0) draw_ahead();
    const std::uint32_t place = drawn_++ % kAhead;
    if constexpr (kAhead == 2) {
      return place == 0 ? One(ahead_[0]) : One(ahead_[1]);
    } else {
      return ahead_[place];
    }
  }

  /// No word depends on the state. Each phase takes them all, so that their look-ups overlap.
  CARMATS_SHARED_APART void draw_ahead() {
    const auto is_odd = is_odd_ > Ops::splat(0);
    const std::uint32_t* first_rows = odds_.first_rows + drawn_;
    typename Ops::Word words[kAhead / 2][4];
    for (std::uint32_t pair = 0; pair < kAhead / 2; ++pair) blocks_(drawn_ / 2 + pair, words[pair]);
    Value row[4];
    for (std::uint32_t i = 0; i < kAhead; ++i) {
      const auto word = words[i / 2][i % 2 * 2];
      const auto column = Ops::template right<32 - Odds::kColumnBits>(word);
      const Value coin = Ops::to_real(word & Ops::word((1U << Odds::kCoinBits) - 1));
      Lanes::load_row(odds_.aliases + first_rows[i], column, row);
      ahead_[i].changed = Ops::select(coin < Ops::select(is_odd, row[2], row[0]),
                                      Ops::from_bits(column), Ops::select(is_odd, row[3], row[1]));
    }
    for (std::uint32_t i = 0; i < kAhead; ++i) {
      Lanes::load_row(odds_.octaves + first_rows[i], Ops::bits(ahead_[i].changed), row);
      const Value within = Math::uniform(words[i / 2][i % 2 * 2 + 1]);
      ahead_[i] = {Ops::fma(row[0], within, row[1]),
                   Ops::to_signed_real(words[i / 2][i % 2 * 2]) +
                       Ops::min(within, Math::constant(1 - 0x1p-24)),
                   {row[2], row[3]}};
    }
  }

  const Odds& odds_;
  const Blocks& blocks_;
  std::uint32_t drawn_ = 0;
  Value is_odd_;
  Value has_stopped_;
  Value logs_[2];
  One ahead_[kAhead]{};
};

}  // namespace carmats::CARMATS_TARGET

#endif
