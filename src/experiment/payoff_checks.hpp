#pragma once

#include <span>

#include "experiment/cell.hpp"
#include "experiment/payoffs.hpp"

/// Ways in which a price can look sound and be wrong.
namespace carmats {

/// Doubts a row if much of its expectation lies beyond the largest value that `paths` paths reach.
void check_unseen_tail(SummaryRow& row, SweepCell& cell, const PathTerm& functional,
                       std::span<const Fixing> fixings, std::size_t component, double paths);

/// The order from which a functional's moments are infinite. Throws InputError if that leaves it
/// no expectation, or no standard error for a target.
double checked_moment_limit(const Payoffs& payoffs, const Spec& spec,
                            const WantedFunctional& wanted, const PathTerm& term);

/// Warns if a spot is only the mean of S(0).
void check_spot(SweepCell& cell, const Underlying& underlying);

/// Warns if the drift is the martingale one for a driver that is not centred, as in CGMY papers.
void check_drift_convention(SweepCell& cell, const Underlying& underlying);

}  // namespace carmats
