#pragma once

#include <complex>
#include <cstddef>
#include <map>
#include <vector>

#include "theory/exact_process.hpp"
#include "theory/exponent.hpp"

namespace carmats {

/// log E e^(iu(Y - centre)) = Σ_rays ∫ ψ(u g(s)) ds for one component. Not thread-safe.
class ProcessExponent {
 public:
  /// The kernel weight that `process` must reach for this driver.
  static double needed_reach(const Driver& driver);

  ProcessExponent(const ExactProcess& process, std::size_t output, double time);

  [[nodiscard]] double centre() const { return centre_; }
  /// For u > 0.
  std::complex<double> operator()(double u);

 private:
  /// A value of the kernel, times a tempering scale, and the weight that it has in the integral.
  struct Term {
    double log_size;
    double weight;
    bool negative;
    UnitExponent* exponent;
  };

  double centre_;
  std::map<double, UnitExponent> exponents_by_shape_;
  std::vector<Term> terms_;
};

}  // namespace carmats
