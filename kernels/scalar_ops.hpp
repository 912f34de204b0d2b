#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "kernels/portable.hpp"

namespace carmats {

/// The operations that the shared arithmetic needs, on one lane.
template <class RealType>
struct ScalarOps {
  using Real = RealType;
  using Unsigned = std::conditional_t<sizeof(Real) == 4, std::uint32_t, std::uint64_t>;
  using Value = Real;
  using Word = Unsigned;

  static CARMATS_SHARED Value splat(Real value) { return value; }
  static CARMATS_SHARED Word word(Unsigned value) { return value; }
  static CARMATS_SHARED Value min(Value a, Value b) { return a < b ? a : b; }
  static CARMATS_SHARED Value max(Value a, Value b) { return a > b ? a : b; }
  static CARMATS_SHARED Value sqrt(Value a) { return std::sqrt(a); }
  static CARMATS_SHARED Value select(bool condition, Value a, Value b) { return condition ? a : b; }
  static CARMATS_SHARED Value or_zero(bool condition, Value a) { return condition ? a : 0; }

  static CARMATS_SHARED Value fma(Value a, Value b, Value c) {
#ifdef __CUDA_ARCH__
    return std::fma(a, b, c);
#else
    return a * b + c;
#endif
  }

  /// For a word below 2^31.
  static CARMATS_SHARED Value to_real(Word a) {
    return static_cast<Real>(static_cast<std::int32_t>(a));
  }

  /// For 32 bits, read as a signed number.
  static CARMATS_SHARED Value to_signed_real(Word a) { return to_real(a); }
  /// The top bit, in every bit.
  static CARMATS_SHARED Word spread_sign(Word a) {
    return static_cast<Word>(static_cast<std::make_signed_t<Word>>(a) >> (8 * sizeof(Word) - 1));
  }
  static CARMATS_SHARED Word right_by(Word a, int bits) { return a >> bits; }

  template <int kBits>
  static CARMATS_SHARED Word left(Word a) {
    return a << kBits;
  }
  template <int kBits>
  static CARMATS_SHARED Word right(Word a) {
    return a >> kBits;
  }

  static CARMATS_SHARED Word bits(Value a) {
    Word result = 0;
    std::memcpy(&result, &a, sizeof a);
    return result;
  }

  static CARMATS_SHARED Value from_bits(Word a) {
    Value result = 0;
    std::memcpy(&result, &a, sizeof a);
    return result;
  }
};

}  // namespace carmats
