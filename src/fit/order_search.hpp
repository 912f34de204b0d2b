#pragma once

#include <vector>

#include "fit/gaussian_step.hpp"

namespace carmats {

struct OrderFit {
  GaussianStep step;
  Optimum best;
  double bic;
};

/// The Gaussian maximum of each order up to the wanted or the highest one, which comes last. None
/// scores below one that it contains. Throws InputError.
std::vector<OrderFit> fit_orders(const FitProblem& problem);

/// The one of the given order, or else the best by BIC.
const OrderFit& choose_order(const FitProblem& problem, const std::vector<OrderFit>& fits);

/// With jumps, the change over a short gap is mostly tiny and rarely huge, and the Gaussian
/// likelihood takes that for a fast root. Such terms get a weight in step with their variance.
/// Empty if there are no such gaps, or the data show no jumps.
Eigen::VectorXd short_gap_weights(const FitProblem& problem, const std::vector<OrderFit>& fits);

}  // namespace carmats
