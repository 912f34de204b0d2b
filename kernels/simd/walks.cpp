#include "kernels/simd/walks.hpp"

#include <algorithm>

#include "kernels/simd/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/simd/walks.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#define CARMATS_TARGET HWY_NAMESPACE

HWY_BEFORE_NAMESPACE();
#include "kernels/simd/formulas-inl.hpp"
#include "kernels/simd/host_walks-inl.hpp"
#include "kernels/simd/philox-inl.hpp"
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
};

template <class Real>
void draw_weighted_paths(const Walk<Real>& walk, const OddsView<Real>& odds,
                         std::uint64_t first_path, std::size_t paths, Real* values,
                         double* weights) {
  using Ops = VectorOps<Real>;
  using Word = typename Ops::Word;
  constexpr std::uint32_t kLanes = Ops::kLanes;
  const std::size_t length = std::size_t{walk.plan.points} * walk.plan.outputs;
  VectorPhilox<Real> philox(walk.plan.seed);
  HWY_ALIGN Real kept[4 * kLanes];
  for (std::size_t done = 0; done < paths; done += kLanes, values += kLanes * length) {
    const LanePaths<Real> lanes(first_path + done, kLanes);
    philox.aim(lanes.low, Ops::word(0),
               lanes.high | Ops::word(stream::address(0, stream::kWeightedRung)));
    const auto words = [&](std::uint32_t index, Word(&block)[4]) {
      philox.template draw<1>(index, [&](std::uint32_t /*i*/, Word x, Word y, Word z, Word w) {
        block[0] = x;
        block[1] = y;
        block[2] = z;
        block[3] = w;
      });
    };
    std::size_t offset = 0;
    const auto keep = [&](typename Ops::Value value) {
      Ops::store(value, kept + offset++ % 4 * kLanes);
      if (offset % 4 == 0)
        Runs<Real>::store(kept,
                          [&](std::size_t lane) { return values + lane * length + offset - 4; });
    };
    const auto weight = draw_weighted<VectorLanes<Real>>(
        walk, odds, Ops::to_real(lanes.low & Ops::word(1)), words, keep);
    for (std::size_t i = 0; i < length % 4 * kLanes; ++i)
      values[i % kLanes * length + length / 4 * 4 + i / kLanes] = kept[i];
    Ops::store(weight, kept);
    std::copy_n(kept, kLanes, weights + done);
  }
}

WalkKernels<float> single_walks() {
  return with_exercise<VectorLanes<float>>({follow_formulas<float>, draw_weighted_paths<float>});
}
WalkKernels<double> double_walks() {
  return with_exercise<VectorLanes<double>>({follow_formulas<double>, draw_weighted_paths<double>});
}

}  // namespace carmats::CARMATS_TARGET
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace carmats {

HWY_EXPORT(single_walks);
HWY_EXPORT(double_walks);

template <>
WalkKernels<float> walk_kernels() {
  return HWY_DYNAMIC_DISPATCH(single_walks)();
}

template <>
WalkKernels<double> walk_kernels() {
  return HWY_DYNAMIC_DISPATCH(double_walks)();
}

}  // namespace carmats
#endif
