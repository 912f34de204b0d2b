#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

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
  passage,       ///< discount, if sign · (S - strike) reaches 0.
  passage_time,  ///< When it first does, or the last time.
  lookback,      ///< discount · (sign · (that extreme - strike))⁺
  constant,      ///< discount
};

/// Lets a path count only if it reaches a barrier at some fixing, or only if it never does.
struct Gate {
  std::size_t first_fixing;
  std::size_t fixings;
  double sign;
  double barrier;
  bool knocks_in;
};

struct PathTerm {
  PathRule rule;
  bool exponential;
  std::size_t first_fixing;
  std::size_t fixings;
  double sign;
  double strike;
  double discount;
  bool geometric = false;  ///< Of a sum or an option: Π S^weight in place of Σ weight · S.
  std::optional<Gate> gate{};
};

/// The sum of its terms.
using PathFunctional = std::vector<PathTerm>;

}  // namespace carmats
