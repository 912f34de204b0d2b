#pragma once

#include <complex>

namespace carmats {

/// How the model's time lies among dates.
struct Calendar {
  /// What seasons and weekdays take time 0 for, in days since 1970.
  double origin = 0;

  /// 0 for Monday.
  [[nodiscard]] int weekday(double time) const;
  /// The cosine and the sine of a season.
  [[nodiscard]] std::complex<double> season_phase(double time, double period) const;
};

}  // namespace carmats
