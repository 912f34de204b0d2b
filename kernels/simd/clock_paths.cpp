#include "kernels/simd/clock_paths.hpp"

#include <algorithm>

#include "kernels/simd/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/simd/clock_paths.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#define CARMATS_TARGET HWY_NAMESPACE

HWY_BEFORE_NAMESPACE();
#include "kernels/clock-inl.hpp"
#include "kernels/simd/lanes-inl.hpp"
#include "kernels/simd/philox-inl.hpp"

namespace carmats::CARMATS_TARGET {

/// The words of a vector of paths, drawn a few blocks ahead. Spare lanes repeat the last path.
template <class Real>
class VectorWords {
 public:
  using Ops = VectorOps<Real>;
  using Word = typename Ops::Word;

  VectorWords(std::uint64_t seed, Ticker& ticker) : philox_(seed), seed_(seed), ticker_(&ticker) {}

  void take_paths(std::uint64_t first, std::uint32_t count) {
    first_path_ = first;
    paths_ = count;
  }

  HWY_NOINLINE void begin(std::uint32_t step) {
    for (std::uint32_t lane = 0; lane < kLanes; ++lane) {
      const Block counter = stream::clock_word(path_of(lane), step, 0).counter;
      words_[lane] = counter.x;
      words_[kLanes + lane] = counter.w;
    }
    philox_.aim(Ops::load(words_), Ops::word(step), Ops::load(words_ + kLanes));
    step_ = step;
    next_block_ = 0;
    used_ = kAhead;
  }

  HWY_INLINE Word next() {
    if (HWY_UNLIKELY(used_ == kAhead)) refill();
    return Ops::load(words_ + used_++ * kLanes);
  }

  [[nodiscard]] HWY_NOINLINE std::uint32_t second(std::uint32_t lane) const {
    return stream::clock_word(path_of(lane), step_,
                              std::uint64_t{4} * next_block_ - kAhead + used_ - 1)
        .read(seed_, 1);
  }

 private:
  static constexpr std::uint32_t kLanes = Ops::kLanes;
  static constexpr std::uint32_t kBatch = VectorPhilox<Real>::kBatch;
  static constexpr std::size_t kAhead = 4 * kBatch;

  [[nodiscard]] std::uint64_t path_of(std::uint32_t lane) const {
    return first_path_ + std::min(lane, paths_ - 1);
  }

  HWY_NOINLINE void refill() {
    philox_.template draw<kBatch>(next_block_,
                                  [&](std::uint32_t i, Word x, Word y, Word z, Word w) {
                                    typename Ops::Unsigned* to = words_ + 4 * i * kLanes;
                                    Ops::store(x, to);
                                    Ops::store(y, to + kLanes);
                                    Ops::store(z, to + 2 * kLanes);
                                    Ops::store(w, to + 3 * kLanes);
                                  });
    next_block_ += kBatch;
    used_ = 0;
    if (next_block_ % 1024 == 0) ticker_->check();
  }

  VectorPhilox<Real> philox_;
  HWY_ALIGN typename Ops::Unsigned words_[kAhead * kLanes];
  std::uint64_t seed_;
  Ticker* ticker_;
  std::uint64_t first_path_ = 0;
  std::uint32_t paths_ = 1;
  std::uint32_t step_ = 0;
  std::uint32_t next_block_ = 0;
  std::size_t used_ = 0;
};

template <class Real, std::uint32_t kShape = 0>
void draw_shaped_paths(const PlanView<Real>& plan, const ClockView<Real>& clock,
                       std::uint64_t first_path, std::size_t paths, Real* values, Ticker& ticker) {
  if constexpr (kShape + 1 < kClockShapeCount) {
    if (clock.shape > kShape)
      return draw_shaped_paths<Real, kShape + 1>(plan, clock, first_path, paths, values, ticker);
  }
  using Ops = VectorOps<Real>;
  constexpr std::size_t kLanes = Ops::kLanes;
  const std::size_t length = std::size_t{plan.points} * plan.outputs;
  VectorWords<Real> words(plan.seed, ticker);
  ClockWalk<VectorLanes<Real>, kClockShapes[kShape].states, kClockShapes[kShape].factors,
            VectorWords<Real>>
      walk(plan, clock, words);
  HWY_ALIGN Real kept[4 * kLanes];
  for (std::size_t done = 0; done < paths; done += kLanes) {
    const std::size_t count = std::min(kLanes, paths - done);
    Real* rows[kLanes];
    for (std::size_t lane = 0; lane < kLanes; ++lane)
      rows[lane] = values + (done + std::min(lane, count - 1)) * length;
    words.take_paths(first_path + done, static_cast<std::uint32_t>(count));
    std::size_t offset = 0;
    walk.run([&](typename Ops::Value value) {
      Ops::store(value, kept + offset++ % 4 * kLanes);
      if (offset % 4 == 0)
        Runs<Real>::store(kept, [&](std::size_t lane) { return rows[lane] + offset - 4; });
    });
    for (std::size_t i = 0; i < length % 4 * kLanes; ++i)
      rows[i % kLanes][length / 4 * 4 + i / kLanes] = kept[i];
  }
}

void draw_single_paths(const PlanView<float>& plan, const ClockView<float>& clock,
                       std::uint64_t first_path, std::size_t paths, float* values, Ticker& ticker) {
  draw_shaped_paths(plan, clock, first_path, paths, values, ticker);
}

void draw_double_paths(const PlanView<double>& plan, const ClockView<double>& clock,
                       std::uint64_t first_path, std::size_t paths, double* values,
                       Ticker& ticker) {
  draw_shaped_paths(plan, clock, first_path, paths, values, ticker);
}

}  // namespace carmats::CARMATS_TARGET
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace carmats {

HWY_EXPORT(draw_single_paths);
HWY_EXPORT(draw_double_paths);

template <>
void draw_clock_paths(const PlanView<float>& plan, const ClockView<float>& clock,
                      std::uint64_t first_path, std::size_t paths, float* values, Ticker& ticker) {
  HWY_DYNAMIC_DISPATCH(draw_single_paths)(plan, clock, first_path, paths, values, ticker);
}

template <>
void draw_clock_paths(const PlanView<double>& plan, const ClockView<double>& clock,
                      std::uint64_t first_path, std::size_t paths, double* values, Ticker& ticker) {
  HWY_DYNAMIC_DISPATCH(draw_double_paths)(plan, clock, first_path, paths, values, ticker);
}

}  // namespace carmats
#endif
