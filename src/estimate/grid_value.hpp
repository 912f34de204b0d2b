#pragma once

#include <cstddef>
#include <vector>

#include "estimate/estimates.hpp"
#include "estimate/estimation.hpp"
#include "simulation/precision.hpp"

namespace carmats {

using Rows = std::vector<SummaryRow>;

/// One component at one point of the grid.
struct GridValue {
  Estimation* estimation;
  std::size_t point;
  std::size_t component;
  std::size_t checked_point;  ///< Where the scheme's error stands for this one's.

  [[nodiscard]] const Job& job() const { return estimation->job(); }
  [[nodiscard]] double time() const { return job().model.grid->time(point); }
  [[nodiscard]] const Marginal& marginal() const {
    return estimation->exact().marginal(component, time());
  }
  [[nodiscard]] const Law& law() const { return estimation->exact().law(component, time()); }
  [[nodiscard]] Standardised from(double centre, double unit) const {
    return {false, point * job().schedule.outputs + component, centre, 1 / unit};
  }
  [[nodiscard]] Standardised standardised() const {
    return from(marginal().centre(), marginal().unit());
  }
  [[nodiscard]] Discrepancy discrepancy(Quantity quantity, double argument = 0) const {
    return marginal().scale == 0 ? Discrepancy{}
                                 : estimation->exact().discrepancy(
                                       {{value_at(component, checked_point), quantity, argument}});
  }
  /// Of a value of this size.
  [[nodiscard]] double rounding(double size) const {
    return rounding_of(size, job().double_precision);
  }

  SummaryRow& add_row(Rows& rows, const char* name, SampleEstimate estimate, double centre,
                      double unit) const {
    return rows.emplace_back(SummaryRow{.statistic = name,
                                        .t = time(),
                                        .estimate = centre + unit * estimate.value,
                                        .standard_error = unit * estimate.standard_error,
                                        .component = component});
  }
};

/// Quantiles and the distance to the exact CDF.
void add_sketch(const GridValue& at, const Spec& spec);
void add_histogram(const GridValue& at, const WantedStatistics& wanted);

}  // namespace carmats
