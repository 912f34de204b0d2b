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
#include "kernels/simd/lanes-inl.hpp"
#include "kernels/simd/philox-inl.hpp"

namespace carmats::CARMATS_TARGET {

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
