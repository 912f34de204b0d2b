#pragma once

#include <cstddef>
#include <vector>

#include "estimate/valuation.hpp"

namespace carmats {

/// Warns where the market or a contract is not what its keys suggest.
void check_market(const Spec& spec, Valuation& valuation);

/// For each fold that makes a payoff jump, where the paths that no noise reaches cross its level.
/// Two models that differ here have a jump in a price between them.
std::vector<std::size_t> certain_crossings(Valuation& valuation);

}  // namespace carmats
