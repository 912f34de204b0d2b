#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>

#include "kernels/philox.hpp"

namespace carmats {

/// Variates for the host's own use, by two numbers. The key differs from that of the seed's paths.
class HostVariates {
 public:
  explicit HostVariates(std::uint64_t seed) : keys_(~seed) {}

  [[nodiscard]] double uniform(std::uint64_t first, std::uint64_t second) const {
    return (block(first, second).z + 0.5) / 0x1p32;
  }
  /// By Box and Muller, and independent of the uniform one.
  [[nodiscard]] double normal(std::uint64_t first, std::uint64_t second) const {
    const Block bits = block(first, second);
    return std::sqrt(-2 * std::log((bits.x + 0.5) / 0x1p32)) *
           std::cos(std::numbers::pi * bits.y / 0x1p31);
  }

 private:
  [[nodiscard]] Block block(std::uint64_t first, std::uint64_t second) const {
    return philox({static_cast<std::uint32_t>(first), static_cast<std::uint32_t>(first >> 32),
                   static_cast<std::uint32_t>(second), static_cast<std::uint32_t>(second >> 32)},
                  keys_);
  }

  PhiloxKeys keys_;
};

}  // namespace carmats
