#include "payoff/functional.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "carmats/error.hpp"
#include "payoff/formula.hpp"
#include "payoff/kinds.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"

namespace carmats {
namespace {

/// Only a value that no noise has moved has a probability of its own.
bool may_equal(const ExactProcess& process, const Fixings& fixings, double value) {
  const Driver& driver = process.model().driver;
  const bool may_stay_quiet = driver.alpha < 0 && !driver.has_brownian_part();
  for (const Fixing& fixing : fixings) {
    if (!may_stay_quiet && process.scale(fixings.component, fixing.time) > 0) break;
    const double quiet = Observable{.link = fixings.link}.value(
        fixing.level, process.deterministic_part(fixings.component, fixing.time));
    if (std::abs(quiet - value) <= 1e-5 * std::abs(value)) return true;
  }
  return false;
}

/// The undiscounted payoffs of formulas, and of the functionals that they name.
class FormulaBook {
 public:
  FormulaBook(FixingsStore& store, const std::vector<Contract>& all) : store_(&store), all_(&all) {}

  Expression payoff_of(const Contract& contract) {
    if (contract.has_exercise())
      throw InputError(
          "functionals.formula",
          fmt::format("'{}' has a value, and no payoff on one path, as its holder decides",
                      printable(*contract.name)),
          "Add the rows of the summary instead");
    if (!contract.formula) return payoff_of_kind(contract, *store_, false).payoff;
    if (std::ranges::count(open_, &contract) > 0 || open_.size() == limits::kNesting) {
      throw InputError("functionals.formula",
                       fmt::format("'{}' is defined by itself, or through over {} others",
                                   printable(*contract.name), limits::kNesting),
                       "Write it without that name");
    }
    if (const auto known = done_.find(&contract); known != done_.end()) return known->second;
    open_.push_back(&contract);
    Expression payoff = parse_formula(*contract.formula, *contract.name, vocabulary_of(contract));
    open_.pop_back();
    return done_[&contract] = std::move(payoff);
  }

  Expression exercise_value_of(const Contract& contract) {
    return parse_value_at_fixings(*contract.formula, *contract.name, vocabulary_of(contract));
  }

 private:
  Vocabulary vocabulary_of(const Contract& contract) {
    const Model& model = store_->model();
    const auto asset = [this](std::size_t component) {
      return [=, this](const std::vector<double>& times) { return store_->at(component, times); };
    };
    Vocabulary names{
        fixing_times(model, contract),
        model.rate,
        model.elapsed,
        {{"S", asset(observable_of(model, contract).component)}},
        {},
        [&](std::string_view date) { return model.calendar.time_of("functionals.formula", date); },
        [this](const Fixings& fixings) { return store_->share(fixings); },
        [this](const Fixings& fixings, double value) {
          return may_equal(store_->process(), fixings, value);
        }};
    for (const Observable& observable : model.observables)
      names.assets.emplace(observable.name, asset(observable.component));
    if (model.clock && model.clock->shown)
      names.assets.emplace("V", asset(model.clock->shown->component));
    for (const auto& [name, value] : model.constants)
      names.values.emplace(name, [number = value] { return constant(number); });
    for (const Contract& other : *all_) {
      const bool is_shadowed =
          &other == &contract &&
          names.assets.count(*other.name) + names.values.count(*other.name) > 0;
      if (!is_shadowed) names.values.emplace(*other.name, [&] { return payoff_of(other); });
    }
    return names;
  }

  FixingsStore* store_;
  const std::vector<Contract>* all_;
  std::vector<const Contract*> open_;
  std::map<const Contract*, Expression> done_;
};

/// Whether it reads nothing but the prices of each date itself.
bool is_of_each_date(const Expression& value, const Fixings& dates) {
  if (value.is_fold()) return false;
  if (value.fixings)
    return std::ranges::equal(*value.fixings, dates, {}, &Fixing::point, &Fixing::point);
  return std::ranges::all_of(value.arguments,
                             [&](const Expression& part) { return is_of_each_date(part, dates); });
}

void add_exercise(const Contract& contract, FixingsStore& store,
                  const std::vector<Contract>& others, Functional& functional) {
  const SharedFixings dates = store.share(store.of(contract, Window::strip));
  const Expression each = contract.formula ? FormulaBook(store, others).exercise_value_of(contract)
                                           : beyond(underlying(), rules_of(*contract.kind).sign,
                                                    functional.argument.value_or(0));
  if (!is_of_each_date(each, *dates)) {
    throw InputError(
        "functionals.formula",
        fmt::format("what '{}' pays at a date depends on other dates", printable(functional.name)),
        "Use the underlyings and t alone, with no fold, previous or other time");
  }
  functional.exercise = std::make_shared<const ExerciseTerms>(contract, dates, each);
  functional.time = dates->back().time;
  functional.payoff =
      contract.formula ? functional.exercise->value : payoff_of_kind(contract, store, true).payoff;
  // A storage gains from swings about the forward.
  if (contract.capacity) {
    const double middle = store.levels(dates->component).mean((*dates)[dates->size() / 2].time);
    if (std::isfinite(middle))
      functional.payoff = functional.payoff +
                          fold(Operation::sum, dates,
                               apply(Operation::positive_part, beyond(underlying(), -1, middle)));
  }
  // A volume that must be taken can lose without bound.
  if (contract.min_total > 0) functional.payoff = functional.payoff + sum_of(dates);
}

}  // namespace

Functional::Functional(const Contract& contract, FixingsStore& store,
                       const std::vector<Contract>& others)
    : name(*contract.name),
      argument(argument_of(contract)),
      component(observable_of(store.model(), contract).component) {
  if (contract.has_exercise()) {
    add_exercise(contract, store, others, *this);
    return;
  }
  if (!contract.formula) {
    PayoffOfKind built = payoff_of_kind(contract, store, true);
    std::tie(payoff, time, share_of_underlying, remarks) = std::tuple(
        std::move(built.payoff), built.time, built.share_of_underlying, std::move(built.remarks));
    return;
  }
  payoff = FormulaBook(store, others).payoff_of(contract);
  time = fixing_times(store.model(), contract).back();
  for_each_reading(payoff, [&](const SharedFixings& fixings) {
    time = std::max(
        time, store.model().contract_time(std::ranges::max(*fixings, {}, &Fixing::time).time));
  });
  payoff = Algebra::scale(discount_of(contract, store.model(), time), payoff);
}

}  // namespace carmats
