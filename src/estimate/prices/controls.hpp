#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "estimate/estimation.hpp"

namespace carmats {

/// Control variates: X - Σ β (C - E C), for payoffs C with exact values.
struct Controls {
  std::size_t index = 0;  ///< Of the functional that becomes X less its controls.
  /// Taken off whole: the sum that turns a call into a put, by parity.
  std::optional<Expression> whole{};
  std::vector<Expression> fitted{};
  bool first_is_twin = false;  ///< The first of them is X without its barrier.
  /// Taken off whole, in place of all those, from an option that is nearly always or nearly never
  /// exercised. What is left then moves on the rare paths alone, so that their rarity shows.
  std::optional<std::vector<Expression>> if_nearly_always{};
  std::optional<std::vector<Expression>> if_nearly_never{};
  bool* tames_tail = nullptr;  ///< Cleared if `whole` is not taken off after all.
};

/// Chosen from the payoff's form alone, so that every process lays its sums out alike.
Controls choose_controls(Valuation& valuation, const KnownFunctional& functional);

/// They fit each β on paths that the run does not use, which leaves the estimates unbiased and
/// their standard errors plain ones.
void add_control_pilots(Estimation& estimation, const std::vector<Controls>& all);

}  // namespace carmats
