#include "experiment/payoff_checks.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "experiment/asked.hpp"
#include "experiment/doubts.hpp"
#include "support/checks.hpp"
#include "theory/exponential_moment.hpp"

namespace carmats {

// Beyond the point x with a tail of 1 / (values drawn), and with the hazard h there, the expected
// excess of Y is tail / h, and that of e^Y is tail · e^x / (h - 1).
void check_unseen_tail(SummaryRow& row, SweepCell& cell, const PathTerm& functional,
                       std::span<const Fixing> fixings, std::size_t component, double paths) {
  // At this many standard errors a 95% interval covers about 93%.
  constexpr double kMostUnseen = 0.3;
  const PathRule rule = functional.rule;
  if (rule == PathRule::passage || rule == PathRule::passage_time || !(row.standard_error > 0) ||
      paths < 100)
    return;
  if (functional.gate && !functional.gate->knocks_in && functional.gate->sign == functional.sign)
    return;
  const bool is_extreme = rule == PathRule::extreme || rule == PathRule::lookback;
  const bool two_sided = rule == PathRule::sum || fixings[0].weight < 0;
  const double blocks = independent_fixings(cell.job().process, component, fixings);
  const double tail = std::max(1e-12, 1 / (paths * blocks));
  double weight = 0;
  double level = -kInfinity;
  for (const Fixing& fixing : fixings) {
    weight += std::abs(fixing.weight);
    level = std::max(level, fixing.level);
  }
  if (is_extreme) weight = blocks;
  // A jump after a known start lifts only the fixings that follow it.
  if (!is_extreme && fixings.size() > 1 && !cell.job().model.system.starts_stationary())
    weight /= 2;
  double unseen = 0;
  try {
    const Law& law = cell.law(component, fixings.back().time);
    for (const int sign : {-1, 1}) {
      if ((!two_sided && functional.sign != sign) || (functional.exponential && sign < 0)) continue;
      const double x = sign > 0 ? law.upper_quantile(tail) : law.quantile(tail);
      const double hazard = law.pdf(x) / tail;
      if (!(hazard > 0)) continue;
      unseen = std::max(unseen, !functional.exponential ? 1 / hazard
                                : hazard > 1            ? std::exp(level + x) / (hazard - 1)
                                                        : kInfinity);
    }
  } catch (const AccuracyError&) {
    return;  // The sample's own kurtosis must tell.
  }
  unseen *= tail * weight * std::abs(functional.discount);
  if (unseen < kMostUnseen * row.standard_error) return;
  doubt(row,
        fmt::format("the payoff is too heavy for {:g} paths: {} lies beyond them all, so the "
                    "estimate and its standard error may be too small (use more paths{})",
                    paths,
                    std::isfinite(unseen) ? fmt::format("up to about {:.2g} of its value", unseen)
                                          : "much of it",
                    functional.exponential ? ", or price a put and use parity" : ""));
}

double checked_moment_limit(const Payoffs& payoffs, const Spec& spec,
                            const WantedFunctional& wanted, const PathTerm& term) {
  const PathRule rule = term.rule;
  if (rule == PathRule::passage || rule == PathRule::passage_time) return kInfinity;
  const ExactProcess& process = payoffs.process();
  const std::span<const Fixing> fixings = payoffs.fixings(term);
  const std::size_t component = spec.underlying.component;
  const auto side = [&](int sign) {
    const bool knocked_out = term.gate && !term.gate->knocks_in && term.gate->sign == sign;
    const bool other_side = term.sign != sign && !wanted.floating && rule != PathRule::sum;
    if (knocked_out || (other_side && wanted.threshold)) return kInfinity;
    // An extreme is bounded on its other side by the first fixing.
    const double time = (other_side ? fixings.front() : fixings.back()).time;
    if (!term.exponential) return tail_index_of(process, component, time, sign);
    return sign > 0 ? exponential_moment_limit(process, component, time) : kInfinity;
  };
  const double limit = std::min(side(1), side(-1));
  const std::string name = printable(wanted.name);
  if (limit <= 1 && term.exponential) {
    const auto [cause, remedy] = missing_exponential_moment(process.model().driver, limit);
    throw InputError("functionals",
                     fmt::format("the expectation of '{}' is infinite: {}", name, cause),
                     remedy + "; or ask for a put, or drop exponential");
  }
  if (limit <= 1) {
    throw InputError("functionals",
                     fmt::format("the expectation of '{}' is infinite, as alpha + beta <= 1, or "
                                 "alpha <= 1 with lambda = 0",
                                 name),
                     "Raise beta or lambda, or ask for a bounded payoff");
  }
  if (limit <= 2 && spec.statistics.target_standard_error) {
    throw InputError("statistics.target_standard_error",
                     fmt::format("'{}' has infinite variance, so no standard error", name),
                     "Remove the target, or that functional");
  }
  return limit;
}

void check_spot(SweepCell& cell, const Underlying& underlying) {
  if (underlying.source != Underlying::Source::spot || !cell.job().model.system.starts_stationary())
    return;
  cell.warn(
      "the process starts stationary, so spot is the mean of S(0) and not its value; give "
      "initial_state to start from it");
}

// The usual exponent, Σ δ Γ(-α) ((λ ∓ z)^α - λ^α), has the mean Σ ±δ Γ(1 - α) λ^(α-1). Ours has
// none.
void check_drift_convention(SweepCell& cell, const Underlying& underlying) {
  const ExactProcess& process = cell.job().process;
  const Driver& driver = process.model().driver;
  if (!underlying.exponential || underlying.source != Underlying::Source::level ||
      driver.tail_index() < kInfinity || !process.model().system.is_driver() ||
      driver.dimension() > 1 || driver.alpha < 1 || driver.p != 1 || driver.is_tabulated() ||
      driver.drift[0] == 0 || process.last_time() == 0) {
    return;
  }
  double mean = 0;
  for (const DriverRay& ray : driver.rays) {
    for (const TemperingPart& part : ray.parts) {
      mean += ray.direction[0] * ray.weight * part.probability *
              (driver.alpha == 1
                   ? part.log_scale
                   : std::tgamma(1 - driver.alpha) * std::exp((1 - driver.alpha) * part.log_scale));
    }
  }
  const double growth = LogMoments(process, 0).at(1);
  const double dividend = underlying.rate - growth;
  const auto is_round = [](double rate) {
    return std::abs(rate) < 0.2 && std::abs(std::remainder(rate, 5e-4)) < 1e-6;
  };
  if (std::abs(mean) < 1e-6 || is_round(dividend) ||
      !(is_round(dividend - mean) || std::abs(dividend - mean) < std::abs(dividend) / 5))
    return;
  cell.warn(
      fmt::format("E S grows at the rate {:.6g}, and the drift looks like the usual CGMY "
                  "martingale drift. From alpha = 1 on this driver is "
                  "centred, and that one is not; for the same process use drift = {:.10g}",
                  growth, driver.drift[0] + mean));
}

}  // namespace carmats
