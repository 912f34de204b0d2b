#pragma once

#include <cstddef>
#include <cstdint>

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

}  // namespace carmats
