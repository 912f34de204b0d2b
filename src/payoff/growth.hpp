#pragma once

#include <vector>

#include "payoff/expression.hpp"
#include "theory/law/exact_process.hpp"

namespace carmats {

/// One way in which a payoff can grow without bound as Y does.
struct Growth {
  /// Which fixings move it: each by its weight, the most extreme, or at most the first.
  enum class Through { sum, extreme, first };

  int side;       ///< 1 if Y rises, and -1 if it falls.
  int direction;  ///< The same for the payoff.
  double slope = 1;
  SharedFixings fixings{};
  Through through = Through::sum;
};

/// Of a plain payoff; empty if it is bounded.
std::vector<Growth> growths_of(const Expression& payoff);

/// The order from which its moments are infinite.
double moment_limit(const ExactProcess& process, const Expression& payoff);

}  // namespace carmats
