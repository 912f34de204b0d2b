#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <map>
#include <utility>
#include <vector>

#include "carmats/law.hpp"
#include "simulation/job.hpp"
#include "theory/accuracy/scheme_error.hpp"

namespace carmats {

/// What theory says of one component at one time.
struct Marginal {
  Cumulants cumulants;
  double scale;  ///< The standard deviation or its finite stand-in; 0 for a constant.
  double floor;  ///< The part that no jump moves.
  double mean_bias;
  double tail_index;

  [[nodiscard]] double centre() const {
    return std::isfinite(cumulants[0] + mean_bias) ? cumulants[0] + mean_bias : floor;
  }
  [[nodiscard]] double unit() const { return scale > 0 ? scale : 1; }
};

/// What theory says of a job's Y, each part computed once. The job must outlive it.
class ExactValues {
 public:
  explicit ExactValues(const Job& job)
      : job_(&job), error_(job.process, {job.method.n, job.method.kappa}) {}

  [[nodiscard]] const Job& job() const { return *job_; }
  [[nodiscard]] const SchemeError& error() const { return error_; }

  const Marginal& marginal(std::size_t component, double time);
  /// Throws AccuracyError where there is none.
  const Law& law(std::size_t component, double time);
  /// The same for S, under `values = underlying`.
  const Law& law_of_underlying(std::size_t component, double time);
  /// For the sample moments of order 1 to 4; see squared_skewness_of_moments.
  const std::array<double, 4>& squared_skewness(std::size_t component, double time, double paths);
  /// The worst that the scheme does on these.
  [[nodiscard]] Discrepancy discrepancy(const std::vector<Question>& questions) const;

 private:
  using ComponentAndEpoch = std::pair<std::size_t, double>;

  const Job* job_;
  SchemeError error_;
  std::map<ComponentAndEpoch, std::array<double, 4>> squared_skewness_;
  std::map<ComponentAndEpoch, Marginal> marginals_;
  std::map<ComponentAndEpoch, Law> laws_;
  std::map<std::pair<std::size_t, double>, Law> laws_of_underlying_;
};

/// P(value < x), which leaves out an atom at x.
double share_below(const Law& law, double x);

}  // namespace carmats
