#pragma once

#include <Eigen/Core>
#include <complex>
#include <deque>
#include <map>
#include <vector>

#include "theory/chebyshev.hpp"

namespace carmats {

/// χ(v) = ∫₀^∞ (e^(ivr) - 1 - ivr·[compensated]) q(r) r^(-1-α) dr for a tempering part of unit
/// scale, good to about 1e-12 relative. It is tabulated in log v as it is asked for, so it is not
/// thread-safe.
class UnitExponent {
 public:
  UnitExponent(double alpha, double p, double shape, bool compensated);

  std::complex<double> operator()(double log_v);

 private:
  using Wide = std::complex<long double>;

  struct Panel {
    double from;
    double width;
    Eigen::Matrix<double, 2, chebyshev::kNodes, Eigen::RowMajor> coefficients;
  };

  void tabulate(double from, double width, std::vector<Panel>& panels);
  Wide integrate(double log_v);
  void extend_weights(int first, int last);

  double alpha_;
  double p_;
  double shape_;
  bool compensated_;
  double angle_;
  double spacing_;
  int first_weight_ = 0;
  std::deque<Wide> weights_;
  std::map<int, std::vector<Panel>> panels_;
};

}  // namespace carmats
