#include "experiment/fixings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "carmats/error.hpp"
#include "support/limits.hpp"
#include "support/phase.hpp"

namespace carmats {

std::size_t point_at(const Grid& grid, const std::string& key, double time) {
  const std::optional<std::size_t> point = grid.find(time);
  if (!point) {
    throw InputError(key, fmt::format("{} is not a time of the grid", time),
                     "Choose one that is, or change the grid");
  }
  return *point;
}

namespace {

std::vector<std::size_t> fixing_points(const Grid& grid, const WantedFunctional& wanted) {
  const std::size_t last =
      wanted.to ? point_at(grid, "functionals.to", *wanted.to) : grid.points() - 1;
  if (wanted.at_one_time) return {last};
  const std::size_t first = wanted.from ? point_at(grid, "functionals.from", *wanted.from) : 0;
  std::vector<std::size_t> points;
  for (std::size_t point = first; point <= last;) {
    // A strip pays nothing for the day on which it is bought.
    if (wanted.from || grid.time(point) > 0 || wanted.rule != PathRule::strip) {
      points.push_back(point);
    }
    const double next = grid.time(point) + wanted.every.value_or(0);
    if (next > grid.time(last) * (1 + 1e-12)) break;
    point = std::max(point + 1, wanted.every ? point_at(grid, "functionals.every", next) : 0);
  }
  if (points.empty()) {
    throw InputError("functionals.from", "no time of the grid lies between from and to",
                     "Widen the window");
  }
  return points;
}

}  // namespace

std::vector<Fixing> make_fixings(Levels& levels, const WantedFunctional& wanted) {
  const Model& model = levels.process().model();
  const Underlying& underlying = levels.underlying();
  pulse();
  std::vector<Fixing> fixings;
  for (const std::size_t point : fixing_points(*model.grid, wanted)) {
    const double time = model.grid->time(point);
    fixings.push_back(
        {point * model.system.outputs() + underlying.component, time, levels.at(time), 0});
  }
  const double length = fixings.back().time - fixings.front().time;
  for (std::size_t i = 0; i < fixings.size(); ++i) {
    const double around =
        fixings[std::min(i + 1, fixings.size() - 1)].time - fixings[i > 0 ? i - 1 : 0].time;
    fixings[i].weight =
        wanted.rule == PathRule::strip
            ? std::exp(-underlying.rate * wanted.payment_time.value_or(fixings[i].time))
        : wanted.equal_weights || length == 0
            ? 1 / static_cast<double>(fixings.size() +
                                      (wanted.at_one_time ? 0 : wanted.past_fixings.size()))
            : around / (2 * length);
  }
  return fixings;
}

std::vector<std::size_t> statistic_points(const Model& model, const WantedStatistics& wanted) {
  const std::size_t times = wanted.times.empty() ? model.grid->points() : wanted.times.size();
  const std::size_t outputs = model.system.outputs();
  const bool distributions =
      !wanted.quantiles.empty() || wanted.cdf_distance || wanted.histogram_bins > 0;
  if (!distributions && wanted.orders.empty() && wanted.lags.empty() && !wanted.keep_samples)
    return {};
  const std::size_t most = distributions ? limits::kDistributions : limits::kStatistics;
  if (times * outputs > most) {
    throw InputError("statistics.times",
                     fmt::format("there are {} times, past the limit of {} for these statistics",
                                 times, most / outputs),
                     "List the times that you want");
  }
  std::vector<std::size_t> points;
  for (std::size_t i = 0; i < times; ++i) {
    points.push_back(
        wanted.times.empty() ? i : point_at(*model.grid, "statistics.times", wanted.times[i]));
  }
  return points;
}

}  // namespace carmats
