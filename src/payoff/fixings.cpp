#include "payoff/fixings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <memory>
#include <optional>

#include "carmats/error.hpp"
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
    const double next = grid.time(point) + contract.every.value_or(0);
    if (next > grid.time(last) * (1 + 1e-12)) break;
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
  const std::optional<std::size_t> point = model.grid->find(time);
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

Fixings FixingsStore::of(const Contract& contract, Window window) {
  pulse();
  Fixings fixings{{}, model().underlying().component, model().underlying().link};
  for (const std::size_t point : fixing_points(model(), contract, window)) {
    const double time = model().grid->time(point);
    fixings.push_back({point, time, levels_.at(time), 0});
  }
  const double length = fixings.back().time - fixings.front().time;
  const bool equal =
      contract.averaging == Averaging::fixings || contract.past_fixings || length == 0;
  const std::size_t past =
      contract.past_fixings && window != Window::last ? contract.past_fixings->size() : 0;
  for (std::size_t i = 0; i < fixings.size(); ++i) {
    const double around =
        fixings[std::min(i + 1, fixings.size() - 1)].time - fixings[i > 0 ? i - 1 : 0].time;
    fixings[i].weight = window == Window::strip
                            ? model().discount(contract.payment_time.value_or(fixings[i].time))
                        : equal ? 1 / static_cast<double>(fixings.size() + past)
                                : around / (2 * length);
  }
  return fixings;
}

SharedFixings FixingsStore::share(const Fixings& fixings) {
  for (const SharedFixings& known : shared_) {
    if (known->component == fixings.component && std::ranges::equal(*known, fixings)) return known;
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
