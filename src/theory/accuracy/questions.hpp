#pragma once

#include <compare>
#include <cstddef>
#include <vector>

#include "model/model.hpp"
#include "theory/law/weighted_sum.hpp"

namespace carmats {

enum class Quantity {
  cumulants,  ///< Up to the order `argument`.
  law,        ///< Every probability.
  steps,      ///< The same, of an increment that a functional of the whole path depends on.
  level,      ///< The quantile at the probability `argument`.
  digital,    ///< The probability of passing `argument`.
  call,       ///< With the strike `argument`, on the value or on its exponential.
  put,
};

/// Something that a job's result depends on, and that the tolerance therefore governs.
struct Question {
  WeightedSum of;
  Quantity quantity;
  double argument = 0;
  bool exponential = false;
  /// A sum of many payoffs adds their biases faster than their standard deviations.
  double factor = 1;

  auto operator<=>(const Question&) const = default;  // NOLINT(modernize-use-nullptr)
};

/// How far a scheme's answer is off.
struct Discrepancy {
  double error = 0;  ///< In the tolerance's terms.
  double bias = 0;   ///< In standard errors of one path. It shows at 1 / bias² paths.

  void take_worse(const Discrepancy& other);
};

WeightedSum value_at(std::size_t component, std::size_t point);
WeightedSum increment(std::size_t component, std::size_t from, std::size_t to);

/// Of rising points, those that stand for all: each for the later ones up to the next. Errors
/// change slowly with the logarithm of the time since a known start, and hardly after a stationary
/// one.
std::vector<std::size_t> telling_points(const Model& model, const std::vector<std::size_t>& points);
/// The same for every point of the grid.
std::vector<std::size_t> telling_points(const Model& model);

/// The shortest and the longest step between rising points, as far as they have a length.
std::vector<WeightedSum> telling_steps(const Model& model, std::size_t component,
                                       const std::vector<std::size_t>& points);
std::vector<WeightedSum> telling_steps(const Model& model, std::size_t component);

/// What paths promise by themselves: the law at every time and, for the driver, of every step.
std::vector<Question> questions_of_paths(const Model& model);

}  // namespace carmats
