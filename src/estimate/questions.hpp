#pragma once

#include <cstddef>
#include <vector>

#include "plan/method.hpp"
#include "settings/spec.hpp"

namespace carmats {

/// What an experiment's rows depend on, as questions for the tolerance. The spec must outlive it.
AccuracyGoal accuracy_goal_of(const Spec& spec, const Method* chosen = nullptr);

/// For a job whose method is fixed, or that draws nothing.
AccuracyGoal goal_without_questions(const Spec& spec);

/// What a moment of a value depends on, be that Y or its exponential.
Question moment_question(const Model& model, const WeightedSum& value, int order);
std::vector<Question> custom_questions(const Model& model);

/// The points of [statistics], in the user's order; none if it asks for nothing. Throws InputError.
std::vector<std::size_t> statistic_points(const Model& model, const WantedStatistics& wanted);
/// Those at which the scheme is checked; each stands for the later ones up to the next.
std::vector<std::size_t> checked_points(const Model& model, const WantedStatistics& wanted);

}  // namespace carmats
