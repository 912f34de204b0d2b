#pragma once

#include "estimate/estimation.hpp"

namespace carmats {

/// The rows quantile(NAME) and shortfall(NAME) of the functional whose mean is `mean`.
void add_risk_rows(Estimation& estimation, const Contract& contract, const MeanRow& mean);

}  // namespace carmats
