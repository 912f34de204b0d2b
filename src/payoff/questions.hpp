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

/// The laws of the values that it reads and of their steps. They stand for a payoff that has no
/// plain shape, and for the whole law of any.
std::vector<Question> questions_of_readings(const Model& model, const Expression& payoff);

/// A strike as a value of Σ weight · Y. An exponential sum is taken for its geometric one; against
/// an average strike that changes sign where the geometric one passes 1.
double strike_of_sum(const Fixings& fixings, double strike);

/// About how many independent values of Y the fixings hold.
double independent_fixings(const ExactProcess& process, const Fixings& fixings);

}  // namespace carmats
