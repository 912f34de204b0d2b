#pragma once

#include <span>

#include "experiment/cell.hpp"

namespace carmats {

/// The expectation of a functional that is a sum over single times, from the exact law, to about
/// 1e-6 of the underlying's spread. NaN for the others, and where it would take too long.
double exact_payoff(SweepCell& cell, const PathFunctional& functional,
                    std::span<const Fixing> fixings, std::size_t component);

}  // namespace carmats
