#include "estimate/valuation.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <span>
#include <utility>

#include "carmats/error.hpp"
#include "estimate/payoff_checks.hpp"

namespace carmats {

Valuation::Valuation(const Spec& spec, const Settings& settings, const AccuracyGoal& goal)
    : job(settings, cuda_system(), goal),
      exact(job),
      fixings(job.process),
      pricer(exact, fixings.levels()),
      program{.outputs = job.model.system.outputs()} {
  for (const Contract& contract : spec.functionals) add_built_in(spec, contract);
  if (!spec.custom_functionals.empty()) add_custom(spec);
}

/// It also sets the program's centre.
double Valuation::typical_value(const Fixing& last) {
  // Half the range of a double's exponent leaves room for squares.
  constexpr double kLargestExponent = 300;
  // So far above the centre, an exponential in single precision still has room for its tail.
  constexpr double kMostAboveCentre = 40;
  const Observable& underlying = job.model.underlying();
  const Marginal& marginal = exact.marginal(underlying.component, last.time);
  const double plain = last.level + marginal.centre();
  if (underlying.is_exponential() && std::abs(plain) > kLargestExponent) {
    throw InputError(
        "underlying.exponential",
        fmt::format("level + Y is about {:.3g}, so its exponential is out of range", plain),
        underlying.source == Observable::Source::level
            ? "Give the level as a logarithm"
            : "Give rates per unit of the grid's time, and a smaller variance");
  }
  // Within a few deviations of zero a centre saves no digit, and taking it off would round each
  // value.
  const bool needs_centre = underlying.is_exponential() || std::abs(plain) > 8 * marginal.unit();
  if (program.functionals.empty() && needs_centre) program.centre = plain;
  if (underlying.is_exponential())
    program.centre = std::max(program.centre, plain - kMostAboveCentre);
  return underlying.value(last.level, marginal.centre());
}

void Valuation::add_built_in(const Spec& spec, const Contract& contract) {
  KnownFunctional known{Functional(contract, fixings)};
  known.moment_limit = checked_moment_limit(job.process, spec, known);
  const Expression& fold = *leading_fold(known.payoff);
  const Fixing& last = fold.fixings->back();
  const Marginal& marginal = exact.marginal(fold.fixings->component, last.time);
  known.typical = typical_value(last);
  known.unit = fold.is(Operation::any) ? 1
               : fold.is(Operation::first_time)
                   ? last.time
                   : marginal.unit() * (fold.fixings->is_exponential() ? known.typical : 1);
  known.is_constant = marginal.scale == 0;
  program.functionals.push_back(known.payoff);
  functionals.push_back(std::move(known));
}

void Valuation::add_custom(const Spec& spec) {
  const Model& model = job.model;
  const bool sees_underlying =
      !model.observables.empty() && spec.rules.custom_functionals_see_underlying();
  const auto times = std::make_shared<std::vector<double>>();
  for (std::size_t point = 0; point < model.grid->points(); ++point)
    times->push_back(model.grid->time(point));
  const auto to_underlying =
      sees_underlying ? std::make_shared<const UnderlyingOfPaths>(fixings.levels()) : nullptr;
  for (const CustomFunctional& custom : spec.custom_functionals) {
    program.custom_functionals.emplace_back(
        [&custom, times, to_underlying](std::span<double> values) {
          if (to_underlying) to_underlying->apply(values);
          return custom.evaluate(*times, values);
        });
  }
}

}  // namespace carmats
