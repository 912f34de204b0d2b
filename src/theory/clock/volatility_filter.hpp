#pragma once

#include <Eigen/Core>
#include <functional>

#include "carmats/diagnostic.hpp"
#include "model/model.hpp"
#include "theory/clock/factor_chain.hpp"

namespace carmats {

/// Sees V's law in the step of a row: before that row's value is known, and then after.
using ChainVisit = std::function<void(Eigen::Index row, bool is_known, const FactorChain& chain)>;

/// The grid filter of V (docs/method.md). Returns the log density of each innovation, given those
/// before it.
Eigen::VectorXd filter_volatility(const ClockedInnovations& innovations, StepExponents& exponents,
                                  const ChainLayout& layout, const ChainVisit& visit = {});

/// The laws of a value at V · time = rate / the variance of the exponents.
ScaledLaws::Family family_of_values(StepExponents& exponents);

/// Such laws for any state of a chain, whose V is multiplied by a factor within a range.
struct MixedLaws : ScaledLaws {
  MixedLaws(const Family& family, const ChainLayout& layout, const StepExponents& exponents,
            double least_factor, double most_factor, double reach);

  [[nodiscard]] Eigen::VectorXd weights_of(const FactorChain& chain, double factor) const {
    return weights_of(chain.rates(), chain.weights, factor);
  }
  [[nodiscard]] Eigen::VectorXd weights_of(const RateGrid& rates, const Eigen::VectorXd& weights,
                                           double factor) const;

 private:
  MixedLaws(const Family& family, const RateGrid& rates, double variance, double reach)
      : ScaledLaws(family, rates, reach, true), rates_(rates), variance_(variance) {}

  RateGrid rates_;
  double variance_;
};

/// As start_after, for a model under a clock. V starts from its filtered law, unless it has a start
/// of its own. Throws InputError.
double start_clock_after(const Matrix& observations, Model& model, Diagnostics& diagnostics);

}  // namespace carmats
