#pragma once

#include <cstdint>

#include "kernels/portable.hpp"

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

/// The key of each round. A GPU reads them as constants, which saves a third of a block's work.
struct PhiloxKeys {
  PhiloxKeys() = default;
  CARMATS_SHARED PhiloxKeys(std::uint64_t seed) {
    CARMATS_UNROLL
    for (int round = 0; round < kPhiloxRounds; ++round) {
      low[round] = static_cast<std::uint32_t>(seed) + round * kPhiloxKeyStepLow;
      high[round] = static_cast<std::uint32_t>(seed >> 32) + round * kPhiloxKeyStepHigh;
    }
  }

  std::uint32_t low[kPhiloxRounds];
  std::uint32_t high[kPhiloxRounds];
};

/// Philox4x32-10 (Salmon et al., 2011), with the same bits as cuRAND's.
CARMATS_SHARED Block philox(Block counter, const PhiloxKeys& keys) {
  CARMATS_UNROLL
  for (int round = 0; round < kPhiloxRounds; ++round) {
    const std::uint64_t from_x = std::uint64_t{kPhiloxMultiplierX} * counter.x;
    const std::uint64_t from_z = std::uint64_t{kPhiloxMultiplierZ} * counter.z;
    counter = {static_cast<std::uint32_t>(from_z >> 32) ^ counter.y ^ keys.low[round],
               static_cast<std::uint32_t>(from_z),
               static_cast<std::uint32_t>(from_x >> 32) ^ counter.w ^ keys.high[round],
               static_cast<std::uint32_t>(from_x)};
  }
  return counter;
}

}  // namespace carmats
