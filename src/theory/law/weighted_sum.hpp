#pragma once

#include <compare>

#include <cstddef>
#include <vector>

namespace carmats {

/// Σ weight · Y(point), for one component and rising points of the grid.
struct WeightedSum {
  struct Term {
    std::size_t point;
    double weight;

    auto operator<=>(const Term&) const = default;  // NOLINT(modernize-use-nullptr)
  };

  std::size_t component;
  std::vector<Term> terms;

  auto operator<=>(const WeightedSum&) const = default;  // NOLINT(modernize-use-nullptr)
};

}  // namespace carmats
