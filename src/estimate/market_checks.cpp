#include "estimate/market_checks.hpp"

#include <fmt/format.h>

#include <cmath>
#include <functional>
#include <optional>

#include "carmats/error.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

/// Whether the value that no noise has moved is at or past the level.
bool is_past(Valuation& valuation, const Excess& reach, double time, double level) {
  const Observable& underlying = valuation.job.model.underlying();
  const double quiet = valuation.job.process.deterministic_part(underlying.component, time);
  return reach.sign * (quiet - underlying.process_value(level, reach.strike)) >= 0;
}

void for_each_watch(const Expression& payoff, const std::function<void(const Expression&)>& visit) {
  if (payoff.is(Operation::any) || payoff.is(Operation::first_time)) visit(payoff);
  for (const Expression& argument : payoff.arguments) for_each_watch(argument, visit);
}

bool is_certain(Valuation& valuation, double time) {
  return valuation.job.process.scale(valuation.job.model.underlying().component, time) == 0;
}

void check_start_of_barrier(const Contract& contract, const Functional& functional,
                            Valuation& valuation) {
  if (contract.barrier.empty() || contract.from || !is_certain(valuation, 0)) return;
  const std::optional<Barrier> barrier = Barrier::of(functional.payoff);
  const Expression& watch =
      barrier ? functional.payoff.argument() : *leading_fold(functional.payoff);
  const Excess reach(watch.argument());
  try {
    if (watch.fixings->front().time == 0 || std::isinf(reach.strike) ||
        !is_past(valuation, reach, 0, valuation.fixings.levels().at(0)))
      return;
  } catch (const InputError&) {
    return;  // The curve begins later, so S(0) is not known.
  }
  valuation.job.diagnostics.warn(
      Code::barrier_passed,
      fmt::format("'{}' starts at or past its barrier of {}, which does not count, as time 0 is no "
                  "fixing; add 0 to the times if it should",
                  printable(functional.name), reach.strike));
}

void check_last_day(const Contract& contract, Job& job) {
  const Model& model = job.model;
  const bool is_daily = contract.every.value_or(0) >= model.calendar.day();
  if (!contract.to_names_a_day || is_daily || rules_of(*contract.kind).window == Window::last)
    return;
  const std::size_t next = *model.grid->find(*contract.to) + 1;
  if (next == model.grid->points() ||
      model.grid->time(next) >=
          model.calendar.next_midnight(*contract.to) - 1e-8 * model.calendar.day())
    return;
  job.diagnostics.warn(
      Code::part_of_day,
      fmt::format("'{}' ends at the midnight that begins its last day, and leaves out that day's "
                  "other times; give `to` a clock time, such as T23:00, to say which is meant",
                  printable(*contract.name)));
}

}  // namespace

void check_market(const Spec& spec, Valuation& valuation) {
  Job& job = valuation.job;
  if (job.model.underlying().source == Observable::Source::spot &&
      job.model.start.is_stationary()) {
    job.diagnostics.warn(Code::stationary_start,
                         "the process starts stationary, so spot is the mean of S(0) and not its "
                         "value; give initial_state to start from it");
  }
  for (std::size_t index = 0; index < spec.functionals.size(); ++index) {
    check_start_of_barrier(spec.functionals[index], valuation.functionals[index], valuation);
    check_last_day(spec.functionals[index], job);
  }
}

std::vector<std::size_t> certain_crossings(Valuation& valuation) {
  const Model& model = valuation.job.model;
  // With finitely many jumps and nothing else, the path with none has a probability of its own.
  const bool may_stay_quiet = model.driver.alpha < 0 && !model.driver.has_brownian_part() &&
                              !model.start.is_stationary() && !model.start.error;
  std::vector<std::size_t> crossings;
  const auto cross = [&](const Expression& watch) {
    const Excess reach(watch.argument());
    std::size_t crossing = 0;
    for (const Fixing& fixing : *watch.fixings) {
      if (!may_stay_quiet && !is_certain(valuation, fixing.time)) break;
      if (!is_past(valuation, reach, fixing.time, fixing.level)) continue;
      crossing = watch.is(Operation::any) && !may_stay_quiet ? 1 : 1 + fixing.point;
      break;
    }
    crossings.push_back(crossing);
  };
  for (const Functional& functional : valuation.functionals)
    for_each_watch(functional.payoff, cross);
  return crossings;
}

}  // namespace carmats
