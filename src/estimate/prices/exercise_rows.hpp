#pragma once

#include <cstddef>

#include "estimate/estimation.hpp"

namespace carmats {

/// Gives a contract with exercise its training, its upper bound and its dates. `row` is that of its
/// lower bound, and `index` numbers it among the exercises. Throws InputError.
void add_exercise(Estimation& estimation, const KnownFunctional& functional, std::size_t index,
                  MeanRow& row);

}  // namespace carmats
