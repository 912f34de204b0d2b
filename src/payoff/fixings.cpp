#include "payoff/fixings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <memory>
#include <optional>

#include "carmats/error.hpp"
#include "support/checks.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

std::vector<std::size_t> fixing_points(const Model& model, const Contract& contract,
                                       Window window) {
  const Grid& grid = *model.grid;
  const std::size_t last =
      contract.to ? point_at(model, "functionals.to", *contract.to) : grid.points() - 1;
  if (window == Window::last) return {last};
  const std::size_t first = contract.from ? point_at(model, "functionals.from", *contract.from) : 0;
  std::vector<std::size_t> points;
  for (std::size_t point = first; point <= last;) {
    // A strip pays nothing for the day on which it is bought.
    if (contract.from || grid.time(point) > 0 || window != Window::strip) points.push_back(point);
    const double next = model.contract_time(grid.time(point)) + contract.every.value_or(0);
    if (next > model.contract_time(grid.time(last)) * (1 + 1e-12)) break;
    point = std::max(point + 1, contract.every ? point_at(model, "functionals.every", next) : 0);
  }
  if (points.empty()) {
    throw InputError("functionals.from", "no time of the grid lies between from and to",
                     "Widen the window");
  }
  return points;
}

}  // namespace

std::size_t point_at(const Model& model, const std::string& key, double time) {
  const std::optional<std::size_t> point = model.grid->find(model.grid_time(time));
  if (!point) {
    throw InputError(key,
                     fmt::format("{} is not a time of the grid{}", model.calendar.describe(time),
                                 model.calendar.has_dates()
                                     ? fmt::format(", which runs from {} to {}",
                                                   model.calendar.date(model.grid->first()),
                                                   model.calendar.date(model.grid->last()))
                                     : ""),
                     "Choose one that is, or change the grid");
  }
  return *point;
}

const Observable& observable_of(const Model& model, const Contract& contract) {
  if (!contract.underlying) return model.underlying();
  const auto found = std::ranges::find(model.observables, *contract.underlying, &Observable::name);
  if (found != model.observables.end()) return *found;
  throw InputError("functionals.underlying",
                   fmt::format("none is named '{}'", printable(*contract.underlying)),
                   "Give the name of one of [[underlyings]]");
}

std::vector<double> fixing_times(const Model& model, const Contract& contract) {
  std::vector<double> times;
  for (const std::size_t point :
       fixing_points(model, contract, contract.has_exercise() ? Window::strip : Window::watch))
    times.push_back(model.contract_time(model.grid->time(point)));
  return times;
}

Fixings FixingsStore::at(std::size_t component, const std::vector<double>& times) {
  Fixings fixings{{}, component, levels(component).underlying().link};
  for (const double given : times) {
    const std::size_t point = point_at(model(), "functionals.formula", given);
    const double time = model().grid->time(point);
    fixings.push_back({point, time, levels(component).at(time), 1});
  }
  return fixings;
}

Fixings FixingsStore::of(const Contract& contract, Window window) {
  pulse();
  const Observable& observable = observable_of(model(), contract);
  Fixings fixings{{}, observable.component, observable.link};
  for (const std::size_t point : fixing_points(model(), contract, window)) {
    const double time = model().grid->time(point);
    fixings.push_back({point, time, levels(observable.component).at(time), 0});
  }
  const auto time_of = [&](std::size_t i) { return model().contract_time(fixings[i].time); };
  const double length = time_of(fixings.size() - 1) - time_of(0);
  const bool equal =
      contract.averaging == Averaging::fixings || contract.past_fixings || length == 0;
  const std::size_t past =
      contract.past_fixings && window != Window::last ? contract.past_fixings->size() : 0;
  for (std::size_t i = 0; i < fixings.size(); ++i) {
    const double around = time_of(std::min(i + 1, fixings.size() - 1)) - time_of(i > 0 ? i - 1 : 0);
    fixings[i].weight = window == Window::strip
                            ? model().discount(contract.payment_time.value_or(time_of(i)))
                        : equal ? 1 / static_cast<double>(fixings.size() + past)
                                : around / (2 * length);
  }
  return fixings;
}

SharedFixings FixingsStore::share(const Fixings& fixings) {
  for (const SharedFixings& known : shared_) {
    if (known->component == fixings.component && known->link == fixings.link &&
        std::ranges::equal(*known, fixings))
      return known;
  }
  count_ += fixings.size();
  return shared_.emplace_back(std::make_shared<const Fixings>(fixings));
}

SharedFixings FixingsStore::alone(const Fixings& fixings, std::size_t index) {
  Fixings one{{fixings[index]}, fixings.component, fixings.link};
  one[0].weight = 1;
  return share(one);
}

}  // namespace carmats
