#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "kernels/portable.hpp"
#include "kernels/scalar_ops.hpp"

/// Turns a batch of paths into power sums and counts, on the host or on a GPU.
namespace carmats {

/// z = (x - centre) · inverse_scale, where x is a path's value or a functional's.
struct Standardised {
  bool is_functional;
  std::uint64_t index;
  double centre;
  double inverse_scale;

  CARMATS_SHARED double operator()(double x) const { return (x - centre) * inverse_scale; }
};

inline constexpr std::uint32_t kMostPowers = 8;

/// The sums of the first `powers` powers of z, or of z times a weight that each path has too.
struct PowerSums {
  Standardised first;
  Standardised weight;
  bool is_weighted;
  std::uint32_t powers;
  std::size_t first_sum;
};

/// A sketch has bins like floating-point numbers: 512 in each octave of |z| from 2^-40 to 2^24.
namespace sketch {

inline constexpr int kOctaveBits = 9;
inline constexpr std::int64_t kFirstKey = std::int64_t{1023 - 40} << kOctaveBits;
inline constexpr std::int64_t kSide = (64 << kOctaveBits) + 2;
inline constexpr std::uint32_t kBins = 2 * kSide;

CARMATS_SHARED std::uint32_t bin(double z) {
  const auto key =
      static_cast<std::int64_t>(ScalarOps<double>::bits(std::fabs(z)) >> (52 - kOctaveBits));
  const std::int64_t rank = key - kFirstKey + 1;
  const std::int64_t outward = rank < 0 ? 0 : rank >= kSide ? kSide - 1 : rank;
  return static_cast<std::uint32_t>(z < 0 ? kSide - 1 - outward : kSide + outward);
}

/// The lower edge of a bin; bins 0 and kBins - 1 reach to infinity.
inline double edge(std::uint32_t bin) {
  const std::int64_t outward = std::abs(bin - kSide);
  const auto bits = static_cast<std::uint64_t>(outward - 1 + kFirstKey) << (52 - kOctaveBits);
  const double size = outward == 0       ? 0
                      : outward == kSide ? HUGE_VAL
                                         : ScalarOps<double>::from_bits(bits);
  return bin < kSide ? -size : size;
}

}  // namespace sketch

/// A GPU adds a term of an ExactSum as digits of 28 or 29 bits, three to a limb.
namespace digits {

inline constexpr int kLowestBit = -80;
inline constexpr int kLimbBits = 86;
inline constexpr int kInRange = 9;
inline constexpr int kCount = kInRange + 1;  ///< The last counts the terms out of range.

CARMATS_SHARED int first_bit(int digit) { return (kLimbBits * digit + 2) / 3; }

/// Calls add(digit, units) for each digit of the term that is not zero.
template <class Add>
CARMATS_SHARED void split(double term, const Add& add) {
  using Ops = ScalarOps<double>;
  const auto power = [](int bit) { return Ops::from_bits(std::uint64_t{1023U + bit} << 52); };
  const int top = static_cast<int>(Ops::bits(term) >> 52 & 0x7FF) - 1023 - kLowestBit;
  if (top >= 3 * kLimbBits) return add(kInRange, 1);
  for (int digit = top < 0 ? -1 : 3 * top / kLimbBits; digit >= 0 && term != 0; --digit) {
    const int bit = kLowestBit + first_bit(digit);
    const auto units = static_cast<std::int32_t>(term * power(-bit));
    term -= units * power(bit);
    add(digit, units);
  }
}

}  // namespace digits

/// A sketch of z, or a histogram with unit bins from z = 0 and one more on either side. With
/// weights, it has all its bins once for each digit of their sums, and of those of their squares.
struct Counts {
  static constexpr int kWeightDigits = 5;  ///< They reach 2^64.

  Standardised value;
  bool is_sketch;
  std::uint32_t bins;
  std::size_t first_bin;
  bool is_weighted = false;
  std::uint32_t weight = 0;  ///< Its number among the functionals.

  [[nodiscard]] std::size_t size() const {
    return std::size_t{bins} * (is_weighted ? 2 * kWeightDigits : 1);
  }

  [[nodiscard]] CARMATS_SHARED std::size_t bin(double x) const {
    const double z = value(x);
    if (is_sketch) return first_bin + sketch::bin(z);
    const std::uint32_t last = bins - 1;
    return first_bin + (z < 0 ? 0 : z < last - 1 ? static_cast<std::uint32_t>(z) + 1 : last);
  }

  /// Counts a path by add(bin, units). `read` is as for sum_powers.
  template <class Read, class Add>
  CARMATS_SHARED void count(std::uint32_t path, const Read& read, const Add& add) const {
    const std::size_t own = bin(read(value, path));
    if (!is_weighted) return add(own, 1);
    const double size = std::fmin(read(Standardised{true, weight, 0, 1}, path), 0x1p31);
    for (int first = 0; first <= kWeightDigits; first += kWeightDigits) {
      digits::split(first == 0 ? size : size * size, [&](int digit, std::int32_t units) {
        add(own + std::size_t{bins} * (first + digit), units);
      });
    }
  }
};

/// Adds paths in order, so the sums do not depend on who computes them. read(of, path) gives x,
/// and take(index, sum) is given each sum.
template <class Read, class Take>
CARMATS_SHARED void sum_powers(const PowerSums& wanted, std::uint32_t first_path, std::uint32_t end,
                               const Read& read, const Take& take) {
  double sums[kMostPowers] = {};
  for (std::uint32_t path = first_path; path < end; ++path) {
    double z = wanted.first(read(wanted.first, path));
    if (wanted.is_weighted) z *= wanted.weight(read(wanted.weight, path));
    const double square = z * z;
    const double cube = square * z;
    const double fourth = square * square;
    sums[0] += z;
    sums[1] += square;
    sums[2] += cube;
    sums[3] += fourth;
    if (wanted.powers <= 4) continue;
    sums[4] += fourth * z;
    sums[5] += cube * cube;
    sums[6] += fourth * cube;
    sums[7] += fourth * fourth;
  }
  CARMATS_UNROLL
  for (std::uint32_t k = 0; k < kMostPowers; ++k) {
    if (k < wanted.powers) take(wanted.first_sum + k, sums[k]);
  }
}

}  // namespace carmats
