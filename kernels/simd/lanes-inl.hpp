// How a walk reaches memory with a vector of lanes.
#if defined(CARMATS_LANES_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_LANES_INL
#undef CARMATS_LANES_INL
#else
#define CARMATS_LANES_INL
#endif

#include "kernels/simd/transpose-inl.hpp"
#include "kernels/walk.hpp"

namespace carmats::CARMATS_TARGET {

/// As OneLane, for a vector.
template <class RealType>
struct VectorLanes {
  using Real = RealType;
  using Ops = VectorOps<Real>;
  using Value = typename Ops::Value;

  static constexpr std::uint32_t kStride = Ops::kLanes;
  static constexpr std::uint32_t kDrawsAhead = kStride >= 8 ? OddsView<Real>::kMostAhead : 2;
  static constexpr int kUnrolledMoves = kStride >= 8 ? 4 : 0;

  static HWY_INLINE std::uint32_t first() { return 0; }
  static HWY_INLINE void meet() {}
  template <class Number>
  static HWY_INLINE auto load(const Number* from) {
    return hn::LoadU(hn::ScalableTag<Number>(), from);
  }
  static HWY_INLINE void store(Value value, Real* to) {
    hn::StoreU(value, typename Ops::Reals(), to);
  }

  static HWY_INLINE void load_row(const QuantileRow<Real>* rows, typename Ops::Word index,
                                  Value (&numbers)[4]) {
    HWY_ALIGN typename Ops::Unsigned offsets[kStride];
    Ops::store(Ops::template left<2>(index), offsets);
    // Read back from memory, the offsets cost less than extracted one by one.
    asm("" : "+m"(offsets));
    Runs<Real>::load([&](std::size_t lane) { return rows->powers + offsets[lane]; }, numbers);
  }

  template <class Word, class Mend>
  static HWY_INLINE Value mended(Value x, Word one, Word other, const Mend& mend) {
    std::uint64_t lanes = 0;
    hn::StoreMaskBits(typename Ops::Reals(), hn::IsNaN(x), reinterpret_cast<std::uint8_t*>(&lanes));
    if (HWY_LIKELY(lanes == 0)) return x;
    HWY_ALIGN typename Ops::Unsigned words[2][kStride];
    Ops::store(one, words[0]);
    Ops::store(other, words[1]);
    for (; lanes != 0; lanes &= lanes - 1) {
      const int lane = __builtin_ctzll(lanes);
      x = Ops::select(hn::Iota(typename Ops::Reals(), 0) == Ops::splat(static_cast<Real>(lane)),
                      Ops::splat(mend(lane, words[0][lane], words[1][lane])), x);
    }
    return x;
  }
};

}  // namespace carmats::CARMATS_TARGET

#endif
