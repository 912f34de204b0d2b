#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "carmats/error.hpp"
#include "settings/model_keys.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"

namespace carmats {
namespace {

void check_last_time(const std::string& key, double time) {
  if (time > limits::kTime || (time > 0 && time < 1 / limits::kTime)) {
    throw InputError(key, fmt::format("the last time, {}, is past the limit", time),
                     fmt::format("Choose a time unit that puts it between {} and {}",
                                 1 / limits::kTime, limits::kTime));
  }
}

/// Any two of horizon, steps and dt give the third. Records keep the first two.
void resolve_step(Settings& settings) {
  const double step = *std::exchange(settings.dt, std::nullopt);
  if (!settings.horizon && !settings.steps)
    throw InputError("dt", "it gives no grid by itself", "Give horizon or steps with it");
  if (!settings.horizon) settings.horizon = step * static_cast<double>(*settings.steps);
  const double steps = *settings.horizon / step;
  if (!settings.steps)
    settings.steps = static_cast<std::uint64_t>(std::min(std::round(steps), 1e18));
  if (steps < 1e18 && std::abs(steps - static_cast<double>(*settings.steps)) > 1e-9 * steps) {
    throw InputError(
        "dt",
        fmt::format("the horizon holds {:.12g} such steps, and not {}", steps, *settings.steps),
        "Give a step that divides the horizon, or give steps in its place");
  }
}

Grid regular_grid(Settings& settings) {
  if (settings.dt) resolve_step(settings);
  if (!settings.horizon || !settings.steps) {
    throw InputError(settings.horizon ? "steps" : "horizon", "it is missing",
                     "Give two of horizon, steps and dt, or give times");
  }
  check_last_time("horizon", *settings.horizon);
  if (*settings.steps < 1 || *settings.steps > limits::kSteps) {
    throw InputError("steps", fmt::format("{} is out of range", *settings.steps),
                     fmt::format("Give from 1 to the limit of {} steps", limits::kSteps));
  }
  return {*settings.horizon, *settings.steps};
}

Grid listed_grid(const std::string& key, const std::vector<double>& times) {
  if (times.size() > limits::kSteps) {
    throw InputError(key, fmt::format("there are {} times", times.size()),
                     fmt::format("Give at most {}", limits::kSteps));
  }
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (i > 0 && times[i] < times[i - 1]) {
      throw InputError(key, fmt::format("{} (time {}) follows {}", times[i], i + 1, times[i - 1]),
                       "Sort the times into non-decreasing order");
    }
  }
  check_last_time(key, times.back());
  return Grid(times);
}

}  // namespace

std::optional<Grid> resolve_grid(Settings& settings, FilesRead& files, Calendar& calendar) {
  const bool regular = settings.horizon || settings.steps || settings.dt;
  const bool listed = !settings.times.empty();
  const std::string key = settings.times_file ? "times_file" : "times";
  if ((regular && (listed || settings.times_file)) || (listed && settings.times_file)) {
    throw InputError(key, "the grid is given twice",
                     "Give only one of: horizon with steps, times, times_file");
  }
  if (settings.time_column && !settings.times_file) {
    throw InputError("time_column", "it needs times_file, which is not given",
                     "Give times_file, or remove time_column");
  }
  if (settings.horizon == 0) {
    settings.horizon = settings.dt = std::nullopt;
    settings.steps.reset();
    return Grid(settings.times = {0});
  }
  if (regular) return regular_grid(settings);
  if (settings.times_file) {
    const NumberTable table =
        files.read(key, *settings.times_file, {time_column("time_column", settings.time_column)});
    if (!calendar.start && table.stamps.contains(0) && table.stamps.at(0).has_dates)
      calendar = Calendar::implied_by(table.stamps.at(0), calendar.given_unit);
    settings.times = times_of_column(key, table, 0, calendar);
    if (const double first = std::ranges::min(settings.times); first < 0 && calendar.has_dates()) {
      throw InputError(
          key,
          fmt::format("{} is before time 0, which is {}", calendar.date(first), calendar.date(0)),
          "Leave it out");
    }
    for (const double time : settings.times) require_non_negative(key, time);
    settings.time_column.reset();
    settings.times_file.reset();
  }
  if (settings.times.empty()) return std::nullopt;
  return listed_grid(key, settings.times);
}

}  // namespace carmats
