#pragma once

#include <span>
#include <vector>

#include "experiment/payoffs.hpp"
#include "theory/exact_process.hpp"
#include "theory/questions.hpp"

/// What an experiment's rows depend on, as questions for the tolerance.
namespace carmats {

/// The points at which [statistics] is checked; each stands for the later ones up to the next.
std::vector<std::size_t> checked_points(const Model& model, const WantedStatistics& wanted);

/// A functional of several fixings is no single linear observable. It asks about those that
/// govern it: the first and last fixings, the weighted sum of Y, and the steps between fixings.
std::vector<Question> functional_questions(const Payoffs& payoffs,
                                           const PathFunctional& functional);
std::vector<Question> custom_questions(const Model& model);

/// About how many independent values of Y the fixings hold.
double independent_fixings(const ExactProcess& process, std::size_t component,
                           std::span<const Fixing> fixings);

std::vector<Question> experiment_questions(const ExactProcess& process, const Spec& spec);

}  // namespace carmats
