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

}  // namespace carmats
