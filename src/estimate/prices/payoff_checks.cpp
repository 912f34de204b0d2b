#include "estimate/prices/payoff_checks.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "estimate/doubts.hpp"
#include "payoff/growth.hpp"
#include "payoff/questions.hpp"
#include "payoff/shapes.hpp"
#include "payoff/shown_moments.hpp"
#include "support/checks.hpp"
#include "theory/law/exponential_moment.hpp"

namespace carmats {

namespace {

// Beyond the point x with a tail of 1 / (values drawn), and with the hazard h there, the expected
// excess of Y is tail / h, and that of e^Y is tail · e^x / (h - 1).
double unseen_value(ExactValues& exact, const Growth& growth, double paths) {
  const Fixings& fixings = *growth.fixings;
  const double blocks = independent_fixings(exact.job().process, fixings);
  const double tail = std::max(1e-12, 1 / (paths * blocks));  // As far as a CDF is known.
  double weight = 0;
  for (const Fixing& fixing : fixings) weight += std::abs(fixing.weight);
  // A jump after a known start lifts only the fixings that follow it.
  if (fixings.size() > 1 && !exact.job().model.start.is_stationary()) weight /= 2;
  if (growth.through == Growth::Through::extreme) weight = blocks;
  const Law& law = exact.law(fixings.component, fixings.back().time);
  const double x = growth.side > 0 ? law.upper_quantile(tail) : law.quantile(tail);
  const double hazard = law.pdf(x) / tail;
  if (!(hazard > 0)) return 0;
  const double level = std::ranges::max(fixings, {}, &Fixing::level).level;
  const double excess = !fixings.is_exponential() ? 1 / hazard
                        : hazard > 1              ? std::exp(level + x) / (hazard - 1)
                                                  : kInfinity;
  return excess * tail * weight * growth.slope;
}

}  // namespace

void check_unseen_tail(SummaryRow& row, ExactValues& exact, const Expression& payoff,
                       double paths) {
  // At this many standard errors a 95% interval covers about 93%.
  constexpr double kMostUnseen = 0.3;
  // With fewer paths the point that they reach is not yet in the tail.
  if (!(row.standard_error > 0) || paths < 100) return;
  double unseen = 0;
  try {
    for (const Growth& growth : growths_of(payoff)) {
      if (growth.through != Growth::Through::first)
        unseen = std::max(unseen, unseen_value(exact, growth, paths));
    }
  } catch (const AccuracyError&) {
    return;  // The sample's own kurtosis must tell.
  }
  if (unseen < kMostUnseen * row.standard_error) return;
  doubt(row, Code::heavy_tail,
        fmt::format("the payoff is too heavy for {:g} paths: {} lies beyond them all, so the "
                    "estimate and its standard error may be too small (use more paths{})",
                    paths,
                    std::isfinite(unseen) ? fmt::format("up to about {:.2g} of its value", unseen)
                                          : "much of it",
                    leading_fold(payoff)->fixings->is_exponential()
                        ? ", or price a put and use parity"
                        : ""));
}

bool has_known_tails(const Functional& functional) {
  return functional.exercise ? is_plain(functional.payoff) : is_like_a_kind(functional.payoff);
}

double checked_moment_limit(const ExactProcess& process, const Spec& spec,
                            const Functional& functional) {
  // Its parts may cancel, as in a spread of two calls, so nothing is known to be infinite.
  if (!has_known_tails(functional)) return shown_moment_limit(process, functional.payoff);
  const double limit = moment_limit(process, functional.payoff);
  const std::string name = printable(functional.name);
  if (limit <= 1 && leading_fold(functional.payoff)->fixings->is_exponential()) {
    const auto [cause, remedy] = missing_exponential_moment(process.model(), limit);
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

}  // namespace carmats
