#pragma once

#include "estimate/exact/exact_values.hpp"
#include "payoff/functional.hpp"
#include "payoff/kinds.hpp"
#include "settings/spec.hpp"

namespace carmats {

/// Ways in which a price can look sound and be wrong.

/// Doubts a row if much of its expectation lies beyond the largest value that `paths` paths reach.
void check_unseen_tail(SummaryRow& row, ExactValues& exact, const Expression& payoff, double paths);

/// Otherwise its moment limit is only an order below which the moments are sure to be finite.
bool has_known_tails(const Functional& functional);

/// The order from which a functional's moments are infinite. Throws InputError if that leaves it
/// no expectation, or no standard error for a target.
double checked_moment_limit(const ExactProcess& process, const Spec& spec,
                            const Functional& functional);

}  // namespace carmats
