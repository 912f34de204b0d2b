#pragma once

#include <functional>
#include <vector>

#include "payoff/expression.hpp"

namespace carmats {

/// Builds the expressions of formulas. It works out at once what no path changes, and gives a
/// kind's own shape to whatever equals one. A condition is 1 or 0.
class Algebra {
 public:
  /// The fixings of a fold. Its argument has a value for each.
  struct Range {
    std::vector<double> times;
    std::vector<double> weights;
  };
  using Share = std::function<SharedFixings(const Fixings&)>;
  /// Whether S can be just this value at one of the fixings.
  using MayEqual = std::function<bool(const Fixings&, double value)>;

  Algebra(Share share, MayEqual may_equal)
      : share_(std::move(share)), may_equal_(std::move(may_equal)) {}

  static bool is_known(const Expression& value) {
    return value.is_constant() || value.is(Operation::known);
  }
  static Expression add(const Expression& left, const Expression& right);
  static Expression scale(double factor, const Expression& value);
  static Expression multiply(const Expression& left, const Expression& right);
  static Expression divide(const Expression& left, const Expression& right);
  static Expression raise(const Expression& base, const Expression& exponent);
  /// For log, exp, absolute and root.
  static Expression function(Operation operation, const Expression& value);
  static Expression condition(const Expression& value);
  static Expression negation(const Expression& condition);
  static Expression choose(const Expression& condition, const Expression& then,
                           const Expression& otherwise);

  [[nodiscard]] Expression greater_of(const Expression& left, const Expression& right) const;
  /// Whether it is above 0 or, unless `strictly`, is 0.
  [[nodiscard]] Expression is_positive(const Expression& value, bool strictly) const;

  [[nodiscard]] Expression sum(Range range, const Expression& value) const;
  [[nodiscard]] Expression maximum(const Range& range, const Expression& value) const;
  [[nodiscard]] Expression any(const Range& range, const Expression& condition) const;

 private:
  [[nodiscard]] Expression positive_part(const Expression& value) const;
  /// Sums of one underlying as one, with a positive weight among its fixings.
  [[nodiscard]] Expression merged(const Expression& value) const;
  /// Those of one point become one.
  [[nodiscard]] SharedFixings weighted(const Fixings& fixings,
                                       const std::vector<double>& weights) const;
  [[nodiscard]] SharedFixings watched(const Fixings& fixings) const;
  [[nodiscard]] Expression general_fold(Operation operation, const Range& range,
                                        const Expression& value) const;

  Share share_;
  MayEqual may_equal_;
};

}  // namespace carmats
