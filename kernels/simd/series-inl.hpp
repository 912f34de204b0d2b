// One series of jumps in each lane, drawn a chunk at a time.
#if defined(CARMATS_SERIES_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_SERIES_INL
#undef CARMATS_SERIES_INL
#else
#define CARMATS_SERIES_INL
#endif

#include "kernels/jump-inl.hpp"
#include "kernels/simd/vector_ops-inl.hpp"

namespace carmats::CARMATS_TARGET {

/// Each stage is a short loop of its own over the chunk. One long loop would be a single chain of
/// dependent operations, too long for the processor to overlap with the next.
template <class Real>
class Series {
 public:
  using Ops = VectorOps<Real>;
  using Math = JumpSizes<Ops>;
  using Value = typename Ops::Value;
  using Word = typename Ops::Word;

  /// Sums restart with each chunk, so that small jumps are not rounded away against large ones.
  static constexpr std::uint32_t kChunk = 32;

  /// The arrivals (start + a) · scale for a <= whole + fraction; a lane with whole < -1 is idle.
  struct Range {
    Value whole;
    Value fraction;
    Real start;
    Real scale;
  };

  explicit Series(const PlanView<Real>& plan) : philox_(plan.seed), pieces_(plan.pieces) {}

  VectorPhilox<Real>& philox() { return philox_; }

  void begin(const Range& range, std::uint32_t band) {
    range_ = range;
    next_ = band << stream::kIndexBits;
    started_ = false;
    finished_ = false;
  }

  /// Draws the next chunk, as far as log x. Returns false at the end.
  bool draw(const Source<Real>& source, Real log_unit) {
    if (finished_) return false;
    draw_words();
    find_stable_sizes(source, log_unit);
    return count_ > 0;
  }

  /// Turns log x into the jump's size; zero for an arrival that is not kept.
  void temper(const Source<Real>& source) {
    if (source.law == SizeLaw::table || source.law == SizeLaw::inverse) {
      look_up(source);
    } else {
      temper_by_formula(source);
    }
    for (std::uint32_t j = 0; j < count_; ++j) sizes_[j] = Math::power(sizes_[j]);
  }

  [[nodiscard]] std::uint32_t count() const { return count_; }
  [[nodiscard]] Word time(std::uint32_t j) const { return times_[j]; }
  [[nodiscard]] Value& size(std::uint32_t j) { return sizes_[j]; }

  /// sums[k] += Σ size · position^k
  template <int kTerms>
  void add_moments(Value* sums) const {
    Value chunk[kTerms];
    CARMATS_UNROLL
    for (Value& sum : chunk) sum = Math::constant(0);
    for (std::uint32_t j = 0; j < count_; ++j) {
      const Value x = Math::position(times_[j]);
      const Value square = x * x;
      const Value cube = square * x;
      Value term = sizes_[j];
      CARMATS_UNROLL
      for (int k = 0; k < kTerms; k += 4) {
        chunk[k] = chunk[k] + term;
        if (k + 1 < kTerms) chunk[k + 1] = Ops::fma(term, x, chunk[k + 1]);
        if (k + 2 < kTerms) chunk[k + 2] = Ops::fma(term, square, chunk[k + 2]);
        if (k + 3 < kTerms) chunk[k + 3] = Ops::fma(term, cube, chunk[k + 3]);
        term = term * (square * square);
      }
    }
    CARMATS_UNROLL
    for (int k = 0; k < kTerms; ++k) sums[k] = sums[k] + chunk[k];
  }

 private:
  void draw_words() {
    // An arrival is within ½ of its depth, so beyond this no lane keeps any more.
    const Value deepest = range_.whole + range_.fraction + Math::constant(0.501);
    Arrivals<Ops> arrivals = arrivals_;
    const std::uint32_t first = next_;
    const bool started = started_;
    std::uint32_t j = 0;
    for (; j < kChunk; ++j) {
      const auto words = philox_(first + j);
      arrivals =
          HWY_LIKELY(started || j > 0) ? arrivals.next(words.x) : Arrivals<Ops>::first(words.x);
      if (HWY_UNLIKELY(!Ops::any(arrivals.depth < deepest))) break;
      depths_[j] = arrivals.depth;
      sizes_[j] = arrivals.excess;
      times_[j] = words.y;
      e_[j] = words.z;
      u_[j] = words.w;
    }
    arrivals_ = arrivals;
    count_ = j;
    next_ = first + j;
    started_ = true;
    finished_ = j < kChunk;
  }

  void find_stable_sizes(const Source<Real>& given, Real log_unit) {
    const Source<Real> source = given;
    const Range range = range_;
    const std::uint32_t count = count_;
    // In most chunks of a long series every lane keeps every arrival.
    if (count == kChunk && range.scale == 1 && !Ops::any(depths_[kChunk - 1] >= range.whole)) {
      for (std::uint32_t j = 0; j < kChunk; ++j) sizes_[j] = arrival(j, range.start);
      for (Value& size : sizes_) size = Math::log_stable(source, size, Ops::splat(log_unit));
      return;
    }
    for (std::uint32_t j = 0; j < count; ++j) {
      const Value beyond = (depths_[j] - range.whole) - log_mantissa(j);
      sizes_[j] = arrival(j, range.start) * Ops::splat(range.scale);
      depths_[j] = beyond;
    }
    for (std::uint32_t j = 0; j < count; ++j) {
      sizes_[j] = Ops::select(depths_[j] > range.fraction, Math::constant(Math::kNoJump),
                              Math::log_stable(source, sizes_[j], Ops::splat(log_unit)));
    }
  }

  [[nodiscard]] HWY_INLINE Value log_mantissa(std::uint32_t j) const {
    return Math::log_near_one(sizes_[j], Math::constant(0));
  }

  [[nodiscard]] HWY_INLINE Value arrival(std::uint32_t j, Real start) const {
    return (depths_[j] + Ops::splat(start)) - log_mantissa(j);
  }

  void temper_by_formula(const Source<Real>& given) {
    const Source<Real> source = given;
    const typename Math::Bound bound(source);
    std::uint32_t doubtful[kChunk];
    std::uint32_t found = 0;
    for (std::uint32_t j = 0, count = count_; j < count; ++j) {
      doubtful[found] = j;
      found += bound.may_temper(sizes_[j], e_[j], u_[j]) ? 1 : 0;
    }
    for (std::uint32_t i = 0; i < found; ++i) {
      depths_[i] = Math::log_y(source, times_[doubtful[i]], e_[doubtful[i]]);
    }
    for (std::uint32_t i = 0; i < found; ++i) {
      const std::uint32_t j = doubtful[i];
      sizes_[j] = Math::tempered(source, sizes_[j], depths_[i], u_[j]);
    }
  }

  void look_up(const Source<Real>& source) {
    HWY_ALIGN Real logs[Ops::kLanes];
    HWY_ALIGN typename Ops::Unsigned words[Ops::kLanes];
    for (std::uint32_t j = 0; j < count_; ++j) {
      Ops::store(sizes_[j], logs);
      Ops::store(e_[j], words);
      for (std::uint32_t lane = 0; lane < Ops::kLanes; ++lane) {
        logs[lane] =
            tabulated(source, pieces_, logs[lane], static_cast<std::uint32_t>(words[lane]));
      }
      sizes_[j] = Ops::load(logs);
    }
  }

  VectorPhilox<Real> philox_;
  Range range_{};
  Arrivals<Ops> arrivals_{};
  Value depths_[kChunk];
  Value sizes_[kChunk];
  Word times_[kChunk];
  Word e_[kChunk];
  Word u_[kChunk];
  const Piece<Real>* pieces_;
  std::uint32_t next_ = 0;
  std::uint32_t count_ = 0;
  bool started_ = false;
  bool finished_ = false;
};

}  // namespace carmats::CARMATS_TARGET

#endif
