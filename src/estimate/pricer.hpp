#pragma once

#include <functional>
#include <map>

#include "estimate/exact_values.hpp"
#include "payoff/expression.hpp"
#include "theory/law/levels.hpp"
#include "theory/law/sum_law.hpp"

namespace carmats {

/// Expectations of payoffs of one weighted sum of Y, and of sums of them, from the exact law.
/// Strikes and fixings share what has been integrated. Not thread-safe.
class Pricer {
 public:
  Pricer(ExactValues& exact, Levels& levels) : exact_(&exact), levels_(&levels) {}

  /// Whether it is of such a form, and would not take too long.
  [[nodiscard]] bool can_price(const Expression& payoff) const;
  /// Good to about 1e-7 of the underlying's spread; NaN if there is none.
  double expectation(const Expression& payoff);
  /// Whether E G^k is finite, for the geometric sum G over the fixings.
  bool has_geometric_moment(const Fixings& fixings, double k);

 private:
  /// The law of a sum of Y.
  struct IntegratedLaw {
    std::function<double(double x)> cdf;
    std::function<double(double tail, int sign)> quantile;
    std::map<double, double> integrals{};
  };

  [[nodiscard]] const ExactProcess& process() const { return levels_->process(); }
  [[nodiscard]] const Observable& underlying() const { return levels_->underlying(); }
  [[nodiscard]] bool has_law_of_sum(const Fixings& fixings) const;

  double mean(const Expression& payoff);
  double option(const Excess& excess);
  /// E (sign · (share · S - strike))⁺
  double option(const Fixing& fixing, double share, const Excess& excess);
  double put_of_sum(const Fixings& fixings, double strike);
  double put(const Fixing& fixing, double strike);
  double digital(const Fixing& fixing, const Excess& excess);
  /// E (strike - S)⁺ for S = level + X or its exponential.
  double put(IntegratedLaw& law, double level, double strike) const;
  /// ∫ P(X <= x) dx up to `top`, or the same over e^x.
  double integral(IntegratedLaw& curve, double top) const;
  SumLaw& law_of_sum(const Fixings& fixings);

  ExactValues* exact_;
  Levels* levels_;
  std::map<double, IntegratedLaw> values_;  ///< By span.
  std::map<const Fixings*, SumLaw> sum_laws_;
  std::map<const Fixings*, IntegratedLaw> sums_;
};

}  // namespace carmats
