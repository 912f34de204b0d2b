#pragma once

#include <cstdint>

#include "kernels/portable.hpp"

#ifdef __CUDACC__
#include <curand_philox4x32_x.h>
#endif

namespace carmats {

/// A counter, or the random words that it gives.
struct Block {
  std::uint32_t x;
  std::uint32_t y;
  std::uint32_t z;
  std::uint32_t w;
};

inline constexpr int kPhiloxRounds = 10;
inline constexpr std::uint32_t kPhiloxMultiplierX = 0xD2511F53;
inline constexpr std::uint32_t kPhiloxMultiplierZ = 0xCD9E8D57;
inline constexpr std::uint32_t kPhiloxKeyStepLow = 0x9E3779B9;
inline constexpr std::uint32_t kPhiloxKeyStepHigh = 0xBB67AE85;

/// Philox4x32-10 (Salmon et al., 2011): cuRAND's on a GPU, and the same bits without the toolkit.
CARMATS_SHARED Block philox(Block counter, std::uint64_t seed) {
  auto low = static_cast<std::uint32_t>(seed);
  auto high = static_cast<std::uint32_t>(seed >> 32);
#ifdef __CUDA_ARCH__
  const uint4 words =
      curand_Philox4x32_10({counter.x, counter.y, counter.z, counter.w}, {low, high});
  return {words.x, words.y, words.z, words.w};
#else
  for (int round = 0; round < kPhiloxRounds; ++round) {
    const std::uint64_t from_x = std::uint64_t{kPhiloxMultiplierX} * counter.x;
    const std::uint64_t from_z = std::uint64_t{kPhiloxMultiplierZ} * counter.z;
    counter = {static_cast<std::uint32_t>(from_z >> 32) ^ counter.y ^ low,
               static_cast<std::uint32_t>(from_z),
               static_cast<std::uint32_t>(from_x >> 32) ^ counter.w ^ high,
               static_cast<std::uint32_t>(from_x)};
    low += kPhiloxKeyStepLow;
    high += kPhiloxKeyStepHigh;
  }
  return counter;
#endif
}

}  // namespace carmats
