#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "estimate/estimates.hpp"
#include "estimate/estimation.hpp"
#include "simulation/precision.hpp"

namespace carmats {

using Rows = std::vector<SummaryRow>;

/// One component at one point of the grid: of Y or, where `values` asks for it, of S.
struct GridValue {
  Estimation* estimation;
  std::size_t point;
  std::size_t component;
  std::size_t checked_point;  ///< Where the scheme's error stands for this one's.

  [[nodiscard]] const Job& job() const { return estimation->job(); }
  [[nodiscard]] double time() const { return job().model.grid->time(point); }
  [[nodiscard]] bool is_underlying() const {
    return job().model.shows_underlying() && job().model.observable_of(component) != nullptr;
  }
  [[nodiscard]] bool is_exponential() const {
    return is_underlying() && levels().underlying().is_exponential();
  }

  /// Of an exponential, the cumulants past the mean are left to cumulants().
  [[nodiscard]] Marginal marginal() const;
  [[nodiscard]] Cumulants cumulants() const;
  /// Throws AccuracyError where there is none.
  [[nodiscard]] const Law& law() const;
  /// P(value < x)
  [[nodiscard]] double share_below(double x) const;
  /// Its law's, in the units of from(centre, unit); empty if it has none, or that is not known.
  [[nodiscard]] std::optional<Atom> atom(double centre, double unit) const;
  [[nodiscard]] double covariance(const GridValue& later) const;

  [[nodiscard]] Standardised from(double centre, double unit) const {
    return {false, point * job().schedule.outputs + component, centre, 1 / unit};
  }
  [[nodiscard]] Standardised standardised() const {
    return from(marginal().centre(), marginal().unit());
  }
  [[nodiscard]] Discrepancy discrepancy(Quantity quantity, double argument = 0) const;
  /// Of a value of this size.
  [[nodiscard]] double rounding(double size) const;

  SummaryRow& add_row(Rows& rows, const char* name, SampleEstimate estimate, double centre,
                      double unit) const;

 private:
  [[nodiscard]] Levels& levels() const { return estimation->valuation().fixings.levels(component); }
};

/// Quantiles and the distance to the exact CDF.
void add_sketch(const GridValue& at, const Spec& spec);
void add_histogram(const GridValue& at, const WantedStatistics& wanted);

}  // namespace carmats
