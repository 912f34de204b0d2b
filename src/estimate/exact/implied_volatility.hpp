#pragma once

#include "carmats/experiment.hpp"
#include "estimate/valuation.hpp"

namespace carmats {

/// The volatility at which Black's formula gives a row's estimate. It is NaN unless the payoff is a
/// call or a put, and its time value stands out from its error.
double implied_volatility(Valuation& valuation, const KnownFunctional& functional,
                          const SummaryRow& row);

}  // namespace carmats
