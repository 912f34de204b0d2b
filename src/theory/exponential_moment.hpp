#pragma once

#include <cstddef>

#include "theory/exact_process.hpp"

namespace carmats {

/// The order from which moments of the part of Y above (sign 1) or below (sign -1) zero are
/// infinite.
double tail_index_of(const ExactProcess& process, std::size_t output, double time, int sign);

/// The k from which E exp(k Y) is infinite; k itself is still finite.
double exponential_moment_limit(const ExactProcess& process, std::size_t output, double time);

/// log E exp(Y), good to about 1e-8; NaN where it is infinite or cannot be given so well.
double log_exponential_moment(const ExactProcess& process, std::size_t output, double time);

}  // namespace carmats
