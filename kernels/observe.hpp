#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "kernels/portable.hpp"
#include "kernels/scalar_ops.hpp"

/// Turns a batch of paths into power sums and counts, on the host or on a GPU.
namespace carmats {

/// One time at which a functional looks at the underlying, level + Y or exp(level + Y).
struct Fixing {
  std::uint64_t offset;  ///< Within a path.
  double time;
  double level;
  double weight;

  bool operator==(const Fixing&) const = default;
};

enum class PathRule : std::uint32_t {
  sum,           ///< discount · Σ weight · S
  option,        ///< discount · (sign · (Σ weight · S - strike))⁺
  strip,         ///< Σ weight · (sign · (S - strike))⁺
  extreme,       ///< discount · the maximum for sign 1, or the minimum for sign -1.
  passage,       ///< Whether sign · (S - strike) reaches 0.
  passage_time,  ///< When it first does, or the last time.
};

struct PathFunctional {
  PathRule rule;
  bool exponential;
  std::size_t first_fixing;
  std::size_t fixings;
  double sign;
  double strike;
  double discount;
};

template <class Real>
CARMATS_SHARED double underlying(const Fixing& fixing, bool exponential, const Real* path) {
  const double plain = fixing.level + path[fixing.offset];
  return exponential ? std::exp(plain) : plain;
}

/// S at each offset of a path, worked out once for all functionals.
struct KnownUnderlying {
  double value;
};

CARMATS_SHARED double underlying(const Fixing& fixing, bool /*exponential*/,
                                 const KnownUnderlying* path) {
  return path[fixing.offset].value;
}

template <class Entry>
CARMATS_SHARED double evaluate(const PathFunctional& functional, const Fixing* all,
                               const Entry* path) {
  const PathRule rule = functional.rule;
  const Fixing* fixings = all + functional.first_fixing;
  double total = 0;
  for (std::size_t i = 0; i < functional.fixings; ++i) {
    const double value = underlying(fixings[i], functional.exponential, path);
    const double excess = functional.sign * (value - functional.strike);
    if (rule == PathRule::sum || rule == PathRule::option) {
      total += fixings[i].weight * value;
    } else if (rule == PathRule::strip) {
      total += excess < 0 ? 0 : fixings[i].weight * excess;
    } else if (rule == PathRule::extreme) {
      total = i == 0 || functional.sign * (value - total) > 0 ? value : total;
    } else if (excess >= 0) {
      return rule == PathRule::passage ? 1 : fixings[i].time;
    }
  }
  if (rule == PathRule::passage_time) return fixings[functional.fixings - 1].time;
  if (rule == PathRule::strip) return total;
  if (rule != PathRule::option) return functional.discount * total;
  const double excess = functional.sign * (total - functional.strike);
  return excess < 0 ? 0 : functional.discount * excess;
}

/// z = (x - centre) · inverse_scale, where x is a path's value or a functional's.
struct Standardised {
  bool is_functional;
  std::uint64_t index;
  double centre;
  double inverse_scale;
};

inline constexpr std::uint32_t kMostPowers = 8;

/// The sums of the first `powers` powers of z, or of the product of two such z.
struct PowerSums {
  Standardised first;
  Standardised second;
  bool is_product;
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

/// A sketch of z, or a histogram with unit bins from z = 0 and one more on either side.
struct Counts {
  Standardised value;
  bool is_sketch;
  std::uint32_t bins;
  std::size_t first_bin;
};

/// A batch, and what is wanted of it. Each member function is the work of one GPU thread.
template <class Real>
struct Observer {
  const Real* values;
  std::uint64_t paths;
  std::uint64_t path_length;
  std::uint64_t block_paths;
  std::size_t sums_per_block;
  const PathFunctional* functionals;
  const Fixing* fixings;
  double* results;  ///< By functional and path.

  [[nodiscard]] CARMATS_SHARED double standardised(const Standardised& of,
                                                   std::uint64_t path) const {
    const double x =
        of.is_functional ? results[of.index * paths + path] : values[path * path_length + of.index];
    return (x - of.centre) * of.inverse_scale;
  }

  CARMATS_SHARED void apply_functional(std::uint64_t index) const {
    results[index] =
        evaluate(functionals[index / paths], fixings, values + index % paths * path_length);
  }

  /// A block's paths are added in order, so its sums do not depend on who computes them.
  CARMATS_SHARED void sum_powers(const PowerSums& wanted, std::uint64_t block, double* all) const {
    double sums[kMostPowers] = {};
    const std::uint64_t end = (block + 1) * block_paths < paths ? (block + 1) * block_paths : paths;
    for (std::uint64_t path = block * block_paths; path < end; ++path) {
      double z = standardised(wanted.first, path);
      if (wanted.is_product) z *= standardised(wanted.second, path);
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
      if (k < wanted.powers) all[block * sums_per_block + wanted.first_sum + k] = sums[k];
    }
  }

  [[nodiscard]] CARMATS_SHARED std::size_t bin(const Counts& wanted, std::uint64_t path) const {
    const double z = standardised(wanted.value, path);
    if (wanted.is_sketch) return wanted.first_bin + sketch::bin(z);
    const std::uint32_t last = wanted.bins - 1;
    return wanted.first_bin + (z < 0 ? 0 : z < last - 1 ? static_cast<std::uint32_t>(z) + 1 : last);
  }
};

}  // namespace carmats
