#include "experiment/payoffs.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "carmats/error.hpp"
#include "experiment/fixings.hpp"

namespace carmats {
namespace {

double discount_of(const Underlying& underlying, const WantedFunctional& wanted, double last) {
  if (wanted.payment_time.value_or(last) < last * (1 - 1e-12)) {
    throw InputError("functionals.payment_time",
                     fmt::format("{} is before the last fixing, at {}", *wanted.payment_time, last),
                     "Give a later time, or an earlier to");
  }
  // A strip's weights hold its discounts.
  if (wanted.discounted != true || wanted.rule == PathRule::strip) return 1;
  return std::exp(-underlying.rate * wanted.payment_time.value_or(last));
}

double extreme_of(const std::vector<double>& values, double sign) {
  return sign > 0 ? std::ranges::max(values) : std::ranges::min(values);
}

}  // namespace

std::size_t Payoffs::share(const std::vector<Fixing>& fixings) {
  for (const auto& [first, count] : shared_) {
    if (std::ranges::equal(std::span(*all_).subspan(first, count), fixings)) return first;
  }
  shared_.emplace_back(all_->size(), fixings.size());
  all_->insert(all_->end(), fixings.begin(), fixings.end());
  return shared_.back().first;
}

PathTerm Payoffs::term(PathRule rule, const std::vector<Fixing>& fixings, double sign,
                       double strike, double factor) {
  return {rule, underlying().exponential, share(fixings), fixings.size(), sign, strike, factor};
}

PathTerm Payoffs::constant(double value) const {
  return {PathRule::constant, underlying().exponential, 0, 0, 1, 0, value};
}

PathFunctional Payoffs::ungated(const WantedFunctional& wanted) {
  std::vector<Fixing> fixings = make_fixings(levels_, wanted);
  const double discount = discount_of(underlying(), wanted, fixings.back().time);
  const double sign = wanted.downward ? -1 : 1;
  const double strike = wanted.threshold.value_or(0);
  const std::vector<double> past = wanted.at_one_time ? std::vector<double>() : wanted.past_fixings;

  if (wanted.rule == PathRule::extreme || wanted.rule == PathRule::lookback) {
    // A floating call is S - the minimum, and a floating put the maximum - S.
    const double side = wanted.floating ? -sign : sign;
    const double factor = wanted.floating ? side * discount : discount;
    PathFunctional terms;
    if (wanted.threshold) {
      const double gained =
          past.empty() ? 0 : std::max(0.0, sign * (extreme_of(past, sign) - strike));
      terms = {term(PathRule::lookback, fixings, sign, strike + sign * gained, discount)};
      if (gained > 0) terms.push_back(constant(discount * gained));
    } else if (past.empty()) {
      terms = {term(PathRule::extreme, fixings, side, 0, factor)};
    } else {
      const double so_far = extreme_of(past, side);
      terms = {term(PathRule::lookback, fixings, side, so_far, side * factor),
               constant(factor * so_far)};
    }
    if (wanted.floating) terms.push_back(term(PathRule::sum, alone(fixings.back()), 1, 0, -factor));
    return terms;
  }

  const double fixed = std::accumulate(past.begin(), past.end(), 0.0) * fixings[0].weight;
  if (wanted.floating) {
    for (Fixing& fixing : fixings) fixing.weight = -fixing.weight;
    fixings.back().weight += 1;
    return {term(PathRule::option, fixings, sign, fixed, discount)};
  }
  if (wanted.rule != PathRule::sum)
    return {term(wanted.rule, fixings, sign, strike - fixed, discount)};
  PathFunctional terms{term(PathRule::sum, fixings, 1, 0, discount)};
  if (fixed != 0) terms.push_back(constant(discount * fixed));
  return terms;
}

Gate Payoffs::gate(WantedFunctional wanted) {
  const Knock knock = *wanted.knock;
  const double sign = knock.downward ? -1 : 1;
  const bool reached = !wanted.past_fixings.empty() &&
                       sign * (extreme_of(wanted.past_fixings, sign) - knock.barrier) >= 0;
  wanted.at_one_time = false;
  const std::vector<Fixing> fixings = make_fixings(levels_, wanted);
  return {share(fixings), fixings.size(), sign, reached ? -sign * kInfinity : knock.barrier,
          knock.in};
}

PathFunctional Payoffs::make(const WantedFunctional& wanted) {
  if (underlying().exponential && !wanted.past_fixings.empty() &&
      std::ranges::min(wanted.past_fixings) <= 0) {
    throw InputError("functionals.past_fixings", "one is not positive, as an exponential is",
                     "Give the values of S itself");
  }
  PathFunctional terms = ungated(wanted);
  if (!wanted.knock) return terms;
  const Gate watched = gate(wanted);
  for (PathTerm& one : terms) one.gate = watched;
  return terms;
}

}  // namespace carmats
