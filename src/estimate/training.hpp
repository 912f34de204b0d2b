#pragma once

#include <variant>

#include "backends/exercise.hpp"
#include "estimate/policy_layout.hpp"

namespace carmats {

using AnyPolicy = std::variant<Policy<float>, Policy<double>>;

/// Of the right size, so that a back end can make room for it.
AnyPolicy blank_policy(const Job& job, const ExerciseTerms& terms, const PolicyLayout& layout);

/// Fits the continuation backwards, on paths of its own (docs/method.md). The result does not
/// depend on the threads. The program gives the errors of a filtered start.
void train(const Job& job, const Program& program, const ExerciseTerms& terms,
           const PolicyLayout& layout, const WantedExercise& wanted, AnyPolicy& policy);

/// Calls visit(std::integral_constant) with the number of features.
template <class Visit>
auto with_features(std::size_t features, const Visit& visit) {
  return features == 1   ? visit(std::integral_constant<std::uint32_t, 1>())
         : features == 2 ? visit(std::integral_constant<std::uint32_t, 2>())
                         : visit(std::integral_constant<std::uint32_t, 3>());
}

}  // namespace carmats
