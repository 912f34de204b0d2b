// Moves runs of four numbers between memory and four vectors that hold one number of each run.
#if defined(CARMATS_TRANSPOSE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_TRANSPOSE_INL
#undef CARMATS_TRANSPOSE_INL
#else
#define CARMATS_TRANSPOSE_INL
#endif

#include "kernels/simd/vector_ops-inl.hpp"

namespace carmats::CARMATS_TARGET {

/// Run `lane` lies at place(lane). Four floats are one load or store, which beats four gathers.
template <class Real>
class Runs {
 public:
  using Ops = VectorOps<Real>;
  using Value = typename Ops::Value;

  template <class Place>
  static HWY_INLINE void load(const Place& place, Value (&vectors)[4]) {
    if constexpr (kByBlocks) {
      CARMATS_UNROLL
      for (std::size_t k = 0; k < 4; ++k) vectors[k] = load_blocks(Reals(), place, k);
      transpose(Reals(), vectors);
    } else {
      HWY_ALIGN Real numbers[4][Ops::kLanes];
      for (std::size_t i = 0; i < 4 * Ops::kLanes; ++i) numbers[i % 4][i / 4] = place(i / 4)[i % 4];
      for (std::size_t k = 0; k < 4; ++k) vectors[k] = Ops::load(numbers[k]);
    }
  }

  /// The four vectors follow each other at `from`.
  template <class Place>
  static HWY_INLINE void store(const Real* from, const Place& place) {
    if constexpr (kByBlocks) {
      Value vectors[4];
      CARMATS_UNROLL
      for (std::size_t k = 0; k < 4; ++k) vectors[k] = Ops::load(from + k * Ops::kLanes);
      transpose(Reals(), vectors);
      CARMATS_UNROLL
      for (std::size_t k = 0; k < 4; ++k) store_blocks(Reals(), vectors[k], place, k);
    } else {
      for (std::size_t i = 0; i < 4 * Ops::kLanes; ++i)
        place(i / 4)[i % 4] = from[i % 4 * Ops::kLanes + i / 4];
    }
  }

 private:
  using Reals = typename Ops::Reals;

  static constexpr bool kByBlocks = sizeof(Real) == 4 && Ops::kLanes >= 4;

#if HWY_TARGET != HWY_SCALAR
  template <class Tag, class Place>
  static HWY_INLINE hn::Vec<Tag> load_blocks(Tag tag, const Place& place, std::size_t lane) {
    if constexpr (hn::MaxLanes(Tag()) == 4) {
      return hn::LoadU(tag, place(lane));
    } else {
      const hn::Half<Tag> half;
      return hn::Combine(tag, load_blocks(half, place, lane + hn::MaxLanes(half)),
                         load_blocks(half, place, lane));
    }
  }

  template <class Tag, class Place>
  static HWY_INLINE void store_blocks(Tag tag, hn::Vec<Tag> vector, const Place& place,
                                      std::size_t lane) {
    if constexpr (hn::MaxLanes(Tag()) == 4) {
      hn::StoreU(vector, tag, place(lane));
    } else {
      const hn::Half<Tag> half;
      store_blocks(half, hn::LowerHalf(half, vector), place, lane);
      store_blocks(half, hn::UpperHalf(half, vector), place, lane + hn::MaxLanes(half));
    }
  }

  /// Within each block of four lanes.
  template <class Tag>
  static HWY_INLINE void transpose(Tag tag, Value (&rows)[4]) {
    const hn::Repartition<double, Tag> pairs;
    const auto low01 = hn::BitCast(pairs, hn::InterleaveLower(tag, rows[0], rows[1]));
    const auto low23 = hn::BitCast(pairs, hn::InterleaveLower(tag, rows[2], rows[3]));
    const auto high01 = hn::BitCast(pairs, hn::InterleaveUpper(tag, rows[0], rows[1]));
    const auto high23 = hn::BitCast(pairs, hn::InterleaveUpper(tag, rows[2], rows[3]));
    rows[0] = hn::BitCast(tag, hn::InterleaveLower(pairs, low01, low23));
    rows[1] = hn::BitCast(tag, hn::InterleaveUpper(pairs, low01, low23));
    rows[2] = hn::BitCast(tag, hn::InterleaveLower(pairs, high01, high23));
    rows[3] = hn::BitCast(tag, hn::InterleaveUpper(pairs, high01, high23));
  }
#endif
};

}  // namespace carmats::CARMATS_TARGET

#endif
