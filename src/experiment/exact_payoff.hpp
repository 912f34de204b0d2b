#pragma once

#include <map>
#include <memory>

#include "experiment/cell.hpp"
#include "experiment/payoffs.hpp"
#include "theory/sum_law.hpp"

namespace carmats {

/// Expectations of functionals of one linear observable, and of sums of them, from the exact law.
/// Strikes and fixings share what has been integrated. Not thread-safe.
class Pricer : public Payoffs {
 public:
  Pricer(SweepCell& cell, const Underlying& underlying)
      : Payoffs(cell.job().process, underlying, cell.reduction().fixings), cell_(&cell) {}

  /// Whether it is of such a form, and would not take too long.
  [[nodiscard]] bool can_price(const PathFunctional& functional) const;
  /// Good to about 1e-7 of the underlying's spread; NaN if there is none.
  double expectation(const PathFunctional& functional);
  /// Whether E G^k is finite, for the geometric sum G over a term's fixings.
  bool has_geometric_moment(const PathTerm& term, double k);

 private:
  /// The law of a sum of Y.
  struct Curve {
    std::function<double(double x)> cdf;
    std::function<double(double tail, int sign)> quantile;
    std::map<double, double> integrals{};
  };

  [[nodiscard]] bool can_price_term(const PathTerm& term) const;
  double undiscounted(const PathTerm& term);
  /// Of Σ weight · S, or of its geometric form.
  double mean(const PathTerm& term);
  double put_of_sum(const PathTerm& term);
  double put(const Fixing& fixing, double strike);
  double digital(const Fixing& fixing, double sign, double strike);
  /// E (strike - S)⁺ for S = level + X or its exponential.
  double put(Curve& curve, double level, double strike) const;
  /// ∫ P(X <= x) dx up to `top`, or the same over e^x.
  double integral(Curve& curve, double top) const;
  SumLaw& law_of_sum(const PathTerm& term);
  [[nodiscard]] double level_of_sum(const PathTerm& term) const;

  SweepCell* cell_;
  std::map<double, Curve> values_;          ///< By span.
  std::map<std::size_t, SumLaw> sum_laws_;  ///< By first fixing.
  std::map<std::size_t, Curve> sums_;
};

}  // namespace carmats
