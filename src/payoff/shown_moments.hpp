#pragma once

#include "payoff/expression.hpp"
#include "theory/law/exact_process.hpp"

namespace carmats {

/// An order below which the moments of any payoff are sure to be finite, from how fast it can grow
/// with Y. It is 0 if nothing can be shown. The true order may be higher.
double shown_moment_limit(const ExactProcess& process, const Expression& payoff);

}  // namespace carmats
