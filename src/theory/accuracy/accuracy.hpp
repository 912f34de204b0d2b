#pragma once

#include <array>

#include "theory/law/exact_process.hpp"

namespace carmats {

/// A level and a burn-in, and how far the cumulants that they give are from the exact ones.
struct Accuracy {
  double n = 0;
  double kappa = 0;  ///< Zero after a known start.
  /// At index m, the largest |error in the m-th cumulant| / (standard deviation)^m.
  std::array<double, 5> errors{};
};

/// The exact process of a model on its grid, with kernels long enough for its tolerance.
ExactProcess exact_process_on_grid(const Model& model);

/// Takes n and kappa from the model, and for those not given chooses the cheapest that bring the
/// cumulants of Y, and of its mean step, within the tolerance. n is infinite if none will do.
Accuracy meet_cumulants(const ExactProcess& process, Series series);
/// Fills in the errors.
void measure_cumulants(const ExactProcess& process, Accuracy& accuracy);

}  // namespace carmats
