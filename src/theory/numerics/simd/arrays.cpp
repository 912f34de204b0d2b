#include "theory/numerics/simd/arrays.hpp"

#include <algorithm>
#include <cstdint>
#include <numbers>

#include "kernels/scalar_ops.hpp"
#include "kernels/simd/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "theory/numerics/simd/arrays.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#define CARMATS_TARGET HWY_NAMESPACE

HWY_BEFORE_NAMESPACE();
#include "kernels/elementary-inl.hpp"
#include "kernels/simd/vector_ops-inl.hpp"

namespace carmats::CARMATS_TARGET {
namespace {

using Ops = VectorOps<double>;
using Math = Elementary<Ops>;
using Value = Ops::Value;
constexpr std::size_t kLanes = Ops::kLanes;

/// Takes kVectors vectors of sums at a time, so that no addition waits for the one before.
template <std::size_t kVectors, std::size_t kWidth>
HWY_INLINE void add_blocks(const double* first, std::ptrdiff_t stride,
                           std::span<const double> weights, std::span<double> sums) {
  const hn::CappedTag<double, kWidth> tag;
  constexpr std::size_t kBlock = kVectors * kWidth;
  for (; sums.size() >= kBlock; sums = sums.subspan(kBlock), first += kBlock) {
    hn::Vec<decltype(tag)> block[kVectors];
    CARMATS_UNROLL
    for (std::size_t i = 0; i < kVectors; ++i) block[i] = hn::LoadU(tag, &sums[i * kWidth]);
    for (std::ptrdiff_t k = 0; k < std::ssize(weights); ++k) {
      const auto weight = hn::Set(tag, weights[k]);
      CARMATS_UNROLL
      for (std::size_t i = 0; i < kVectors; ++i)
        block[i] = block[i] + weight * hn::LoadU(tag, first + k * stride + i * kWidth);
    }
    CARMATS_UNROLL
    for (std::size_t i = 0; i < kVectors; ++i) hn::StoreU(block[i], tag, &sums[i * kWidth]);
  }
  if (sums.empty()) return;
  if constexpr (kVectors > 1) {
    add_blocks<kVectors - 1, kWidth>(first, stride, weights, sums);
  } else if constexpr (kWidth > 1) {
    add_blocks<1, kWidth / 2>(first, stride, weights, sums);
  }
}

void add_all_columns(const double* first, std::ptrdiff_t stride, std::span<const double> weights,
                     std::span<double> sums) {
  add_blocks<7, kLanes>(first, stride, weights, sums);
}

/// The last vector overlaps the one before it, where the count is no multiple of the lanes.
template <class Function>
HWY_INLINE void replace_each(std::span<double> values, const Function& function) {
  const Ops::Reals tag;
  if (values.size() < kLanes) {
    for (double& value : values) value = hn::GetLane(function(Ops::splat(value)));
    return;
  }
  const std::size_t last = values.size() - kLanes;
  const Value at_end = function(hn::LoadU(tag, &values[last]));
  for (std::size_t i = 0; i < last; i += kLanes)
    hn::StoreU(function(hn::LoadU(tag, &values[i])), tag, &values[i]);
  hn::StoreU(at_end, tag, &values[last]);
}

void take_all_exponentials(std::span<double> values) {
  replace_each(values, [](Value x) HWY_ATTR {
    return Math::power(Ops::min(x * Math::constant(std::numbers::log2e), Math::constant(1024)));
  });
}

void take_all_logarithms(std::span<double> values) {
  replace_each(values, [](Value x) HWY_ATTR {
    return Math::log(Ops::max(hn::Abs(x), Math::constant(1e-300))) *
           Math::constant(std::numbers::ln2);
  });
}

// Clenshaw's recurrence.
void sum_all_chebyshev(std::span<const double> coefficients, std::span<double> values) {
  replace_each(values, [=](Value x) HWY_ATTR {
    Value later = Math::constant(0);
    Value value = later;
    for (std::size_t k = coefficients.size() - 1; k > 0; --k) {
      const Value next = Ops::fma(x + x, value, Ops::splat(coefficients[k]) - later);
      later = value;
      value = next;
    }
    return Ops::fma(x, value, Ops::splat(coefficients[0]) - later);
  });
}

}  // namespace
}  // namespace carmats::CARMATS_TARGET
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace carmats {

HWY_EXPORT(add_all_columns);
HWY_EXPORT(take_all_exponentials);
HWY_EXPORT(take_all_logarithms);
HWY_EXPORT(sum_all_chebyshev);

void add_columns(const double* first, std::ptrdiff_t stride, std::span<const double> weights,
                 std::span<double> sums) {
  HWY_DYNAMIC_DISPATCH(add_all_columns)(first, stride, weights, sums);
}

void take_exponentials(std::span<double> values) {
  HWY_DYNAMIC_DISPATCH(take_all_exponentials)(values);
}

void take_logarithms(std::span<double> values) {
  HWY_DYNAMIC_DISPATCH(take_all_logarithms)(values);
}

void sum_chebyshev(std::span<const double> coefficients, std::span<double> values) {
  HWY_DYNAMIC_DISPATCH(sum_all_chebyshev)(coefficients, values);
}

}  // namespace carmats
#endif
