#include "payoff/growth.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>

#include "theory/law/exponential_moment.hpp"
#include "theory/numerics/numerics.hpp"

namespace carmats {
namespace {

std::vector<Growth> growths_of_linear(const Expression& sum) {
  std::vector<Growth> all;
  for (std::size_t i = 0; i < sum.arguments.size(); ++i) {
    for (Growth growth : growths_of(sum.arguments[i])) {
      if (sum.factors[i] < 0) growth.direction *= -1;
      growth.slope *= std::abs(sum.factors[i]);
      all.push_back(growth);
    }
  }
  return all;
}

std::vector<Growth> growths_of_fold(const Expression& folded) {
  std::vector<Growth> all;
  for (Growth growth : growths_of(folded.argument())) {
    if (growth.side < 0 && folded.fixings->is_exponential()) continue;
    growth.fixings = folded.fixings;
    if (folded.is(Operation::maximum))
      growth.through = growth.direction > 0 ? Growth::Through::extreme : Growth::Through::first;
    all.push_back(growth);
    if (!folded.is(Operation::sum) || !folded.fixings->has_negative_weight()) continue;
    growth.direction *= -1;
    all.push_back(growth);
  }
  return all;
}

std::vector<Growth> growths_of_selection(const Expression& selection) {
  std::vector<Growth> all = growths_of(selection.arguments[1]);
  const std::optional<Barrier> barrier = Barrier::of(selection);
  for (const Growth& growth : growths_of(selection.arguments[2])) {
    if (!barrier || growth.side != barrier->reach.sign) all.push_back(growth);
  }
  return all;
}

}  // namespace

std::vector<Growth> growths_of(const Expression& payoff) {
  switch (payoff.operation) {
    case Operation::underlying:
      return {{1, 1}, {-1, -1}};
    case Operation::linear:
      return growths_of_linear(payoff);
    case Operation::positive_part: {
      std::vector<Growth> all = growths_of(payoff.argument());
      std::erase_if(all, [](const Growth& growth) { return growth.direction < 0; });
      return all;
    }
    case Operation::log:  // They come as a pair, and a geometric mean is below the plain one.
    case Operation::exp:
      return growths_of(payoff.argument());
    case Operation::select:
      return growths_of_selection(payoff);
    case Operation::sum:
    case Operation::maximum:
      return growths_of_fold(payoff);
    default:
      break;
  }
  return {};
}

double moment_limit(const ExactProcess& process, const Expression& payoff) {
  double limit = kInfinity;
  for (const Growth& growth : growths_of(payoff)) {
    const Fixings& fixings = *growth.fixings;
    const double time =
        (growth.through == Growth::Through::first ? fixings.front() : fixings.back()).time;
    limit = std::min(limit, fixings.is_exponential()
                                ? exponential_moment_limit(process, fixings.component, time)
                                : tail_index_of(process, fixings.component, time, growth.side));
  }
  return limit;
}

}  // namespace carmats
