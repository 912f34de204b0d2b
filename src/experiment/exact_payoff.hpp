#pragma once

#include <map>
#include <span>

#include "experiment/cell.hpp"

namespace carmats {

/// Expectations of functionals that are sums over single times, from the exact law. Strikes and
/// fixings share what has been integrated. Not thread-safe.
class Pricer {
 public:
  Pricer(SweepCell& cell, std::size_t component, bool exponential)
      : cell_(&cell), component_(component), exponential_(exponential) {}

  /// Good to about 1e-7 of the underlying's spread. NaN for other functionals, and where it would
  /// take too long.
  double expectation(const PathFunctional& functional, std::span<const Fixing> fixings);

 private:
  double mean(const Fixing& fixing);
  double put(const Fixing& fixing, double strike);
  /// ∫ P(Y <= y) dy up to `top`, or the same over e^y.
  double integral(double time, double top);

  SweepCell* cell_;
  std::size_t component_;
  bool exponential_;
  std::map<double, double> log_moments_;
  std::map<double, std::map<double, double>> integrals_;  ///< By span and top.
};

}  // namespace carmats
