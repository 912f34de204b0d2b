#pragma once

#include <cstdint>

#include "kernels/formulas.hpp"
#include "kernels/plan_view.hpp"

/// A walk takes the steps of the table scheme in order, with the whole state at hand.
namespace carmats {

/// Of the states, and of the outputs: a GPU keeps them in registers.
inline constexpr std::uint32_t kMostWalkStates = 4;

/// With the matrices of a Schedule.
template <class Real>
struct Walk {
  PlanView<Real> plan;
  PhiloxKeys keys;
  const Real* changes;
  const Real* drifts;
  const Real* readout;
  const Real* offsets;  ///< May be null.
};

/// Draws with the same odds share their rows, which then stay in the nearest cache.
struct WeightedDraw {
  std::uint32_t table;
  std::uint32_t first_row;
};

/// Changed odds for each draw of a path (docs/method.md). Each half of the uniform's range is cut
/// into octaves, of which Walker's alias method picks one.
template <class Real>
struct OddsView {
  static constexpr int kColumnBits = 7;
  static constexpr int kCoinBits = 24;
  static constexpr std::uint32_t kMostAhead = 8;  ///< The draws are padded to a multiple of this.

  /// By column: the threshold and the bits of the alias for even paths, and for odd ones.
  const QuantileRow<Real>* aliases;
  /// By octave: its width and its start as a signed word, and the logarithms of its two
  /// ratios of changed to true odds.
  const QuantileRow<Real>* octaves;
  const WeightedDraw* draws;
  /// The true odds hold after the first step at which sign · Y reaches its stop.
  const Real* stops;
  std::uint32_t component;
  Real sign;
  bool may_stop;  ///< Before the last step.
};

inline constexpr std::uint32_t kMostFeatures = 3;
/// As the value of a level that the terms forbid.
inline constexpr double kForbidden = -1e30;

/// What the holder can do at one point of the grid. With the exercise value x, a move by m levels
/// from level q pays m · (gain · x + up or down, by its sign) + q · resale · x.
template <class Real>
struct Choice {
  std::int32_t lowest_move;
  std::int32_t highest_move;
  std::uint32_t date;  ///< The stop of the formula for x.
  Real gain;
  Real up;
  Real down;
  Real resale;
};

/// One axis of the hat functions. The knots lie evenly in asinh of the standardised feature.
template <class Real>
struct Axis {
  Real weights[kMostWalkStates];
  Real centre;
  Real inverse_scale;
  Real first_knot;  ///< These two are in bits.
  Real knots_in_bit;
};

template <class Real>
struct PolicyStep {
  Axis<Real> axes[kMostFeatures];
  /// The holder's estimate of the state, from the one before, the outputs and 1.
  Real filter[kMostWalkStates][2 * kMostWalkStates + 1];
};

/// Rows of levels have room for every move on both sides.
template <class Real>
struct ExerciseView {
  std::uint32_t steps;
  std::uint32_t levels;
  std::uint32_t first_level;
  std::uint32_t margin;  ///< Before level 0 in a row.
  std::uint32_t row;
  const Choice<Real>* choices;
  const Real* barred;  ///< By step and level after the move: 0, or kForbidden.
  const Real* ranks;   ///< 0, 1, 2, ... for the levels.
  FormulaView value;

  std::uint32_t features;
  std::uint32_t knots[kMostFeatures];  ///< 1 beyond the features.
  bool is_exponential;                 ///< Then the first axis is linear in e^feature.
  bool filters;
  const PolicyStep<Real>* policy;
  const QuantileRow<Real>* cells;  ///< By step, axis and knot: its place, and 1 over the next gap.
  const Real* continuation;        ///< By step, knot and level after the move.

  std::uint32_t points;         ///< Of the lattice.
  std::uint32_t padded_points;  ///< With two more, in whole vectors of any width.
  std::uint32_t coordinates;    ///< Later draws use them again.
  std::uint32_t most_mapped;    ///< A step with more draws has plain uniforms.
  const typename ScalarOps<Real>::Unsigned* lattice;  ///< By coordinate and padded point.
  std::uint32_t first_outcome;  ///< The lower bound, the upper one, and the move at each date.

  /// For one path: for each point its weight, value, first knot and corners; and three rows.
  [[nodiscard]] CARMATS_SHARED std::uint32_t scratch() const {
    return padded_points * (3 + (1U << features)) + 3 * row;
  }
};

}  // namespace carmats
