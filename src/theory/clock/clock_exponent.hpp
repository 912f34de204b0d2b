#pragma once

#include <complex>
#include <vector>

#include "theory/clock/clock_mesh.hpp"
#include "theory/levy/ray_exponent.hpp"

namespace carmats {

/// K(z) = log E exp(z · the sum of a mesh), but for what Y's own start adds. Not thread-safe.
class ClockExponent {
 public:
  explicit ClockExponent(ClockMesh mesh);
  /// On the first mesh whose characteristic function is within `accuracy` of the next one's.
  /// `scale` is a rough spread of the sum. Throws AccuracyError.
  static ClockExponent within(double accuracy, const ClockMotion& motion,
                              const std::vector<TimedTerm>& terms, double scale);

  /// Not finite where there is no such expectation.
  std::complex<double> operator()(std::complex<double> z);
  /// The k from which E exp(sign · k · sum) is infinite, to about 1e-6 of itself.
  double reach(int sign, double scale);
  /// log E exp(-rate · the clock's time within the mesh), each moment weighted by its |h|².
  double log_laplace_of_time(double rate);

  [[nodiscard]] const ClockMesh& mesh() const { return mesh_; }
  [[nodiscard]] int level() const { return level_; }

 private:
  ClockMesh mesh_;
  int level_ = 0;
  std::vector<RayExponent> of_driver_;
  std::vector<RayExponent> of_factor_;
};

/// The moments of a driver's rays, by ray and order. A finite number stands in for an infinite one.
using RayMoments = std::vector<std::array<double, 13>>;

/// The cumulants of the same sum at their orders, up to 4 or 12, from the series of K in z.
template <int kOrder>
std::array<double, kOrder + 1> clock_cumulants(const ClockMesh& mesh, const RayMoments& of_driver,
                                               const RayMoments& of_factor);

}  // namespace carmats
