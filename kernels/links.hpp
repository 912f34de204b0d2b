#pragma once

#include <cmath>
#include <cstdint>

#include "kernels/portable.hpp"

namespace carmats {

/// Turns the values of a path from Y into S.
struct LinkView {
  const double* levels = nullptr;  ///< At each offset of a path; null if Y is wanted.
  std::uint32_t outputs = 1;
  std::uint64_t exponentials = 0;  ///< A bit for each output.

  [[nodiscard]] CARMATS_SHARED double at(std::uint32_t offset, double y) const {
    const double sum = levels[offset] + y;
    return (exponentials >> offset % outputs & 1) != 0 ? std::exp(sum) : sum;
  }
};

}  // namespace carmats
