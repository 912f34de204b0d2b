#pragma once

#include <vector>

#include "experiment/exact_payoff.hpp"

/// Control variates: X - Σ β (C - E C), for functionals C with exact values.
namespace carmats {

struct Controls {
  std::size_t index;  ///< Of the functional that becomes X less its controls.
  /// Taken off whole: the sum that turns a call into a put, by parity.
  std::vector<PathTerm> whole{};
  std::vector<PathFunctional> fitted{};
  bool first_is_twin = false;  ///< The first of them is X without its barrier.
};

/// Chosen from the functional's form alone, so that every process lays its sums out alike.
Controls choose_controls(Pricer& pricer, const PathFunctional& functional, double typical);

/// Fits each β on paths that the run does not use, which leaves the estimates unbiased and their
/// standard errors plain ones.
void fit_controls(SweepCell& cell, Pricer& pricer, std::span<const Controls> all, bool has_target);

}  // namespace carmats
