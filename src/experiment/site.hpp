#pragma once

#include "experiment/cell.hpp"
#include "experiment/estimates.hpp"
#include "simulation/precision.hpp"

namespace carmats {

using Rows = std::vector<SummaryRow>;

/// One component at one point of the grid.
struct Site {
  SweepCell* cell;
  std::size_t point;
  std::size_t component;
  std::size_t checked_point;  ///< Where the scheme's error stands for this one's.

  [[nodiscard]] double time() const { return cell->job().model.grid->time(point); }
  [[nodiscard]] const Marginal& marginal() const { return cell->marginal(component, time()); }
  [[nodiscard]] const Law& law() const { return cell->law(component, time()); }
  [[nodiscard]] Standardised from(double centre, double unit) const {
    return {false, point * cell->job().schedule.outputs + component, centre, 1 / unit};
  }
  [[nodiscard]] Standardised standardised() const {
    return from(marginal().centre(), marginal().unit());
  }

  [[nodiscard]] Miss miss(Ask ask, double argument = 0) const {
    return marginal().scale == 0
               ? Miss{}
               : cell->miss({{value_at(component, checked_point), ask, argument}});
  }
  /// Of a value of this size.
  [[nodiscard]] double rounding(double size) const {
    return rounding_of(size, cell->job().double_precision);
  }

  SummaryRow& add_row(Rows& rows, const char* name, Estimate estimate, double centre,
                      double unit) const {
    return rows.emplace_back(SummaryRow{.statistic = name,
                                        .t = time(),
                                        .estimate = centre + unit * estimate.value,
                                        .standard_error = unit * estimate.standard_error,
                                        .component = component});
  }
};

/// Quantiles and the distance to the exact CDF.
void add_sketch(const Site& site, const Spec& spec);
void add_histogram(const Site& site, const WantedStatistics& wanted);

}  // namespace carmats
