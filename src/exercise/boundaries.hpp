#pragma once

#include <cstddef>
#include <utility>

#include "exercise/policy_layout.hpp"
#include "payoff/fixings.hpp"

namespace carmats {

/// The best that a contract can earn if every price follows its forward.
double intrinsic_value(FixingsStore& store, const ExerciseTerms& terms);

/// For each date, the price below which the policy acts from `held` levels, and that above which it
/// does. Each is NaN if there is none within four standard deviations. The rest of the state is at
/// its mean for that price.
std::vector<std::pair<double, double>> exercise_boundaries(const Job& job, FixingsStore& store,
                                                           const Exercise& exercise,
                                                           const PolicyLayout& layout,
                                                           const std::vector<double>& held);

}  // namespace carmats
