// How a walk reaches memory with a vector of lanes.
#if defined(CARMATS_LANES_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_LANES_INL
#undef CARMATS_LANES_INL
#else
#define CARMATS_LANES_INL
#endif

#include <cmath>

#include "kernels/plan_view.hpp"
#include "kernels/simd/transpose-inl.hpp"

namespace carmats::CARMATS_TARGET {

/// As OneLane, for a vector.
template <class RealType>
struct VectorLanes {
  using Real = RealType;
  using Ops = VectorOps<Real>;
  using Value = typename Ops::Value;

  static constexpr std::uint32_t kStride = Ops::kLanes;
  static constexpr bool kIsWide = kStride >= 8;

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

  template <class Mend>
  static HWY_INLINE Value mended(Value x, Value other, const Mend& mend) {
    std::uint64_t lanes = 0;
    hn::StoreMaskBits(typename Ops::Reals(), hn::IsNaN(x), reinterpret_cast<std::uint8_t*>(&lanes));
    HWY_ALIGN Real others[kStride];
    if (lanes != 0) Ops::store(other, others);
    for (; lanes != 0; lanes &= lanes - 1) {
      const int lane = __builtin_ctzll(lanes);
      x = Ops::select(hn::Iota(typename Ops::Reals(), 0) == Ops::splat(static_cast<Real>(lane)),
                      Ops::splat(mend(others[lane])), x);
    }
    return x;
  }

  template <class Word, class Mend>
  static HWY_INLINE Value mended_by_words(Value x, Word one, Word other, const Mend& mend) {
    if (HWY_LIKELY(!Ops::any(hn::IsNaN(x)))) return x;
    HWY_ALIGN Real numbers[kStride];
    HWY_ALIGN typename Ops::Unsigned words[2][kStride];
    Ops::store(x, numbers);
    Ops::store(one, words[0]);
    Ops::store(other, words[1]);
    for (std::uint32_t lane = 0; lane < kStride; ++lane) {
      if (std::isnan(numbers[lane])) numbers[lane] = mend(lane, words[0][lane], words[1][lane]);
    }
    return Ops::load(numbers);
  }
};

}  // namespace carmats::CARMATS_TARGET

#endif
