#pragma once

#include <Eigen/Core>
#include <complex>
#include <functional>
#include <vector>

#include "model/clock.hpp"
#include "theory/filter/kalman.hpp"
#include "theory/levy/ray_exponent.hpp"

namespace carmats {

/// The innovations of a Kalman filter, each taken as a multiple of the driver's noise over one
/// typical step, run for V times its own time. Row k belongs to the value k + 1.
struct ClockedInnovations {
  static constexpr int kNodes = 5;

  /// The filter's first series is the data less their mean, to which the driver adds `mean` in a
  /// unit of time. A `unit` of the driver's noise over a step gives the values a variance near 1.
  ClockedInnovations(const Kalman& filter, const Sampling& sampling, double step, double mean,
                     double unit);

  [[nodiscard]] Eigen::Index size() const { return values.size(); }
  /// From the end of a row's gap, for a node of its kernel.
  [[nodiscard]] double lag(Eigen::Index row, int node) const { return lags(node) * gaps(row); }
  /// From the seasonal rate at each node, by node and row.
  void set_seasons(const Eigen::MatrixXd& rates);

  double step;
  double unit;
  Eigen::VectorXd values;
  Eigen::VectorXd scales;  ///< An innovation, with its mean, is its value times this.
  Eigen::VectorXd gaps;    ///< In steps.
  Eigen::VectorXd times;   ///< The same, times the seasons.
  /// The kernel over a step. Σ share · size² is 1, and so is Σ share.
  Eigen::Array<double, kNodes, 1> lags, shares, sizes;
};

/// The median gap. Throws an InputError under `key` unless nearly all gaps are close to its
/// multiples, which a filter of V needs.
double even_step(const Sampling& sampling, const char* key, const char* remedy);

/// The two exponents of a step. The arguments must outlive it. Not thread-safe.
class StepExponents {
 public:
  /// A driver with jumps has a Brownian part of this share of its variance added, so that a grid
  /// of rates can follow the law's peak.
  static constexpr double kBlurShare = 0.01;

  /// `factor` is of order 1, and null for seasons alone.
  StepExponents(const ClockedInnovations& innovations, const Driver& driver, const Factor* factor);

  /// log E exp(iu · a value), for a time of 1 and V = 1.
  std::complex<double> of_value(double u);
  /// log E exp(w · what Z adds to V in this many steps).
  std::complex<double> of_factor(std::complex<double> w, double steps = 1);

  double variance;       ///< Of such a value.
  double decay = 0;      ///< Of log V in a step.
  double mean_rate = 1;  ///< E V
  bool has_jumps;

 private:
  const ClockedInnovations* innovations_;
  const Driver* driver_;
  double gain_ = 0;  ///< Of V for a unit of Z.
  std::vector<RayExponent> of_driver_;
  std::vector<RayExponent> of_factor_;
};

}  // namespace carmats
