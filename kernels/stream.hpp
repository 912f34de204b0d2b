#pragma once

#include <cstdint>

#include "kernels/philox.hpp"

/// Which Philox block serves which jump (docs/method.md). Any change here needs a new
/// kRandomStreamVersion.
///
/// A cell is one source of jumps on one rung of one step. Its arrivals are counted in bits: the
/// gaps are -log2 of a uniform. The words x, y, z, w of a block give gap, time, E and U.
namespace carmats::stream {

/// A cell's arrivals restart at each multiple of this, so that bands can be drawn apart.
inline constexpr std::uint32_t kBandLength = 4096;
inline constexpr int kIndexBits = 13;
inline constexpr std::uint32_t kBands = 1U << (32 - kIndexBits);

/// The nearest cells of a group of steps share one series for their arrivals below kSparseLength.
/// The top bits of the time word say which step a jump falls in.
inline constexpr int kSlotBits = 6;
inline constexpr std::uint32_t kGroupSteps = 1U << kSlotBits;
inline constexpr std::uint32_t kSparseLength = 6;

inline constexpr int kRungBits = 18;
inline constexpr std::uint32_t kSparseRung = (1U << kRungBits) - 1;
inline constexpr std::uint32_t kGaussianRung = kSparseRung - 1;

/// Step 0 leads up to the first time and stands alone; groups start at step 1.
CARMATS_SHARED std::uint32_t group_of(std::uint32_t step) { return (step - 1) / kGroupSteps; }

/// A short last group would waste most of a shared series.
CARMATS_SHARED bool is_sparse(std::uint32_t step, std::uint32_t points) {
  return step > 0 && points - 1 - group_of(step) * kGroupSteps >= kGroupSteps / 2;
}

CARMATS_SHARED std::uint32_t address(std::uint32_t source, std::uint32_t rung) {
  return source << kRungBits | rung;
}

/// The counter of a band's first block; the next ones count up in y.
CARMATS_SHARED Block counter(std::uint64_t path, std::uint32_t step, std::uint32_t address,
                             std::uint32_t band) {
  return {static_cast<std::uint32_t>(path), band << kIndexBits, step,
          static_cast<std::uint32_t>(path >> 32) << 24 | address};
}

}  // namespace carmats::stream
