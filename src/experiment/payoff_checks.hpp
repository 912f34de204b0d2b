#pragma once

#include <span>

#include "experiment/cell.hpp"

/// Ways in which a price can look sound and be wrong.
namespace carmats {

/// Doubts a row if much of its expectation lies beyond the largest value that `paths` paths reach.
void check_unseen_tail(SummaryRow& row, SweepCell& cell, const PathFunctional& functional,
                       std::span<const Fixing> fixings, std::size_t component, double paths);

/// Warns if the drift is the martingale one for a driver that is not centred, as in CGMY papers.
void check_drift_convention(SweepCell& cell, const Underlying& underlying);

}  // namespace carmats
