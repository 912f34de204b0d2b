#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

#include "payoff/exercise_terms.hpp"
#include "settings/spec.hpp"
#include "simulation/steps.hpp"

namespace carmats {

/// What a policy looks at, which follows from the model alone.
struct PolicyLayout {
  struct Step {
    Eigen::VectorXd mean;  ///< Of the state.
    Eigen::MatrixXd covariance;
    /// A row for each. The first is the forecast of Y at the next date, and the others are the
    /// leading principal components of the later forecasts, uncorrelated with it. A random V is
    /// the last of two or more features, and has no row.
    Eigen::MatrixXd features{};
    /// The Kalman filter of the prices, laid out as in a PolicyStep.
    Eigen::MatrixXd filter{};
  };

  /// Throws an InputError if the work is past a limit.
  PolicyLayout(const Job& job, const Steps& walk, const ExerciseTerms& terms,
               const WantedExercise& wanted);

  std::vector<std::size_t> components;  ///< Those that the contract reads.
  std::vector<std::uint32_t> knots;
  bool filters = false;  ///< Whether the holder cannot see the whole state.

  std::vector<Step> steps;

 private:
  void choose_knots(bool has_rate, const Steps& walk, const ExerciseTerms& terms,
                    const WantedExercise& wanted);
  void find_features(std::size_t count, const Steps& walk, const ExerciseTerms& terms);
  void find_filter(const Job& job, const Steps& walk);
};

/// As an Exercise wants it; zero unless the start is filtered from data.
decltype(Exercise::from_start) start_in_steps(const Job& job);

}  // namespace carmats
