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

double level_at(const Underlying& underlying, double time) {
  const Matrix& rows = underlying.level;
  if (rows.size() == 1) return rows[0][1];
  const double first = rows.front()[0];
  if (underlying.period) {
    time -= *underlying.period * std::floor((time - first) / *underlying.period);
  }
  const double slack = 1e-9 * (rows.back()[0] - first);
  if (!underlying.period && (time < first - slack || time > rows.back()[0] + slack)) {
    throw InputError("underlying.level_file",
                     fmt::format("the level runs from t = {} to {}, but is needed at {}", first,
                                 rows.back()[0], time),
                     "Add rows, or give period to repeat it");
  }
  const auto after = std::partition_point(rows.begin() + 1, rows.end(),
                                          [&](const auto& row) { return row[0] <= time; });
  const std::vector<double>& left = *(after - 1);
  const std::vector<double> right =
      after != rows.end() ? *after : std::vector{first + underlying.period.value_or(0), rows[0][1]};
  if (right[0] <= left[0]) return left[1];
  return std::lerp(left[1], right[1], (time - left[0]) / (right[0] - left[0]));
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

std::vector<Fixing> make_fixings(const Model& model, const Underlying& underlying,
                                 const WantedFunctional& wanted) {
  if (underlying.component >= model.system.outputs()) {
    throw InputError("underlying.component", "it does not exist",
                     fmt::format("Give from 0 to {}", model.system.outputs() - 1));
  }
  pulse();
  std::vector<Fixing> fixings;
  for (const std::size_t point : fixing_points(*model.grid, wanted)) {
    const double time = model.grid->time(point);
    fixings.push_back({point * model.system.outputs() + underlying.component, time,
                       level_at(underlying, time), 0});
  }
  const double length = fixings.back().time - fixings.front().time;
  for (std::size_t i = 0; i < fixings.size(); ++i) {
    const double around =
        fixings[std::min(i + 1, fixings.size() - 1)].time - fixings[i > 0 ? i - 1 : 0].time;
    fixings[i].weight =
        wanted.rule == PathRule::strip        ? std::exp(-underlying.rate * fixings[i].time)
        : wanted.equal_weights || length == 0 ? 1 / static_cast<double>(fixings.size())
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
