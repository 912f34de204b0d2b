#include "theory/clock/simd/grid_filter.hpp"

#include <algorithm>

#include "kernels/portable.hpp"
#include "kernels/simd/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "theory/clock/simd/grid_filter.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#define CARMATS_TARGET HWY_NAMESPACE

HWY_BEFORE_NAMESPACE();
#include "kernels/elementary-inl.hpp"
#include "kernels/simd/vector_ops-inl.hpp"

namespace carmats::CARMATS_TARGET {

using Doubles = VectorOps<double>;

HWY_INLINE Doubles::Value load_doubles(const double* from) {
  return hn::LoadU(Doubles::Reals(), from);
}

void carry_lanes(const double* matrix, const double* from, std::size_t count, double* to) {
  constexpr std::size_t kLanes = Doubles::kLanes;
  std::size_t first = 0;
  while (first + 2 < count && from[first] == 0 && from[first + 1] == 0) first += 2;
  // Two vectors of two rows at a time hide the latency of the sums.
  for (std::size_t column = 0; column < count; column += 2 * kLanes) {
    Doubles::Value sums[4] = {Doubles::splat(0), Doubles::splat(0), Doubles::splat(0),
                              Doubles::splat(0)};
    for (std::size_t row = first; row < column + 2 * kLanes; row += 2) {
      CARMATS_UNROLL
      for (std::size_t i = 0; i < 4; ++i)
        sums[i] = Doubles::fma(
            Doubles::splat(from[row + i / 2]),
            load_doubles(matrix + (row + i / 2) * count + column + i % 2 * kLanes), sums[i]);
    }
    hn::StoreU(sums[0] + sums[2], Doubles::Reals(), to + column);
    hn::StoreU(sums[1] + sums[3], Doubles::Reals(), to + column + kLanes);
  }
}

HWY_INLINE Doubles::Value between_four(const double* first, std::size_t stride,
                                       const double* weights) {
  Doubles::Value sum = Doubles::splat(0);
  CARMATS_UNROLL
  for (std::size_t i = 0; i < 4; ++i)
    sum = Doubles::fma(Doubles::splat(weights[i]), load_doubles(first + i * stride), sum);
  return sum;
}

double weigh_lanes(const TableReading& reading, std::size_t count, double* scratch,
                   double* weights) {
  for (std::size_t i = 0; i < count + 3; i += Doubles::kLanes)
    hn::StoreU(
        between_four(reading.first_column + i, reading.column_stride, reading.column_weights),
        Doubles::Reals(), scratch + i);
  Doubles::Value sum = Doubles::splat(0);
  for (std::size_t i = 0; i < count; i += Doubles::kLanes) {
    const Doubles::Value weight =
        load_doubles(weights + i) *
        Elementary<Doubles>::power(between_four(scratch + i, 1, reading.row_weights));
    hn::StoreU(weight, Doubles::Reals(), weights + i);
    sum = sum + weight;
  }
  const double total = hn::GetLane(hn::SumOfLanes(Doubles::Reals(), sum));
  for (std::size_t i = 0; i < count; i += Doubles::kLanes) {
    const Doubles::Value weight = load_doubles(weights + i) * Doubles::splat(1 / total);
    hn::StoreU(Doubles::or_zero(weight > Doubles::splat(kLeastFilterWeight), weight),
               Doubles::Reals(), weights + i);
  }
  return total;
}

}  // namespace carmats::CARMATS_TARGET
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace carmats {

HWY_EXPORT(carry_lanes);
HWY_EXPORT(weigh_lanes);

void carry_weights(const double* matrix, const double* from, std::size_t count, double* to) {
  HWY_DYNAMIC_DISPATCH(carry_lanes)(matrix, from, count, to);
}

double weigh(const TableReading& reading, std::size_t count, double* scratch, double* weights) {
  return HWY_DYNAMIC_DISPATCH(weigh_lanes)(reading, count, scratch, weights);
}

}  // namespace carmats
#endif
