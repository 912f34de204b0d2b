#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "kernels/walks.hpp"

namespace carmats {

/// Whole paths on the host, with their totals by number and path.
template <class Real>
struct StoredPaths {
  const Real* values;
  std::size_t paths;
  std::size_t length;
  double* totals;
};

/// So many paths take each step together, while its part of the policy is in the cache.
inline constexpr std::size_t kPathsAbreast = 16;

template <class Real>
struct ExerciseWork {
  const Walk<Real>* walk;
  const ExerciseView<Real>* view;
  Real* scratch;
};

/// The kernels of one instruction set that take a path in order. A state is kMostWalkStates
/// numbers.
template <class Real>
struct WalkKernels {
  using Means = void (*)(const ExerciseWork<Real>& work, std::uint64_t path, std::uint32_t step,
                         const Real* before, Real* means);
  /// For up to kPathsAbreast, each with a scratch of its own. `starts` may be null.
  using Bounds = void (*)(const ExerciseWork<Real>& work, std::uint64_t first_path,
                          std::size_t paths, const Real* starts, double* outcomes,
                          std::size_t stride);

  /// Fills the totals of the formulas.
  void (*follow_formulas)(const FormulaView& view, const StoredPaths<Real>& stored);
  /// Both arrays need room for kWidestVector more paths.
  void (*draw_weighted)(const Walk<Real>& walk, const OddsView<Real>& odds,
                        std::uint64_t first_path, std::size_t paths, Real* values, double* weights);
  /// By the number of features, less 1.
  std::array<Means, kMostFeatures> exercise_means{};
  std::array<Bounds, kMostFeatures> exercise_bounds{};
};

/// The best for this CPU, and those of the reference back end.
template <class Real>
WalkKernels<Real> walk_kernels();
template <class Real>
WalkKernels<Real> scalar_walk_kernels();

}  // namespace carmats
