#pragma once

#include <vector>

#include "payoff/expression.hpp"
#include "theory/accuracy/questions.hpp"
#include "theory/law/exact_process.hpp"

namespace carmats {

/// What a payoff's expectation depends on, for the tolerance. One of several fixings is no single
/// weighted sum of Y, so it asks about those that govern it: the first and last fixings, their
/// weighted sum, and the steps between them.
std::vector<Question> payoff_questions(const ExactProcess& process, const Expression& payoff);

/// About how many independent values of Y the fixings hold.
double independent_fixings(const ExactProcess& process, const Fixings& fixings);

}  // namespace carmats
