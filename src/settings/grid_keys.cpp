#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "carmats/error.hpp"
#include "io/number_table.hpp"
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

Grid regular_grid(const Settings& settings) {
  if (!settings.horizon || !settings.steps) {
    throw InputError(settings.horizon ? "steps" : "horizon", "it is missing",
                     "Give horizon and steps together, or give times");
  }
  check_last_time("horizon", require_positive("horizon", *settings.horizon));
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
    require_non_negative(key, times[i]);
    if (i > 0 && times[i] < times[i - 1]) {
      throw InputError(key, fmt::format("{} (time {}) follows {}", times[i], i + 1, times[i - 1]),
                       "Sort the times into non-decreasing order");
    }
  }
  check_last_time(key, times.back());
  return Grid(times);
}

}  // namespace

std::optional<Grid> resolve_grid(Settings& settings) {
  const bool regular = settings.horizon || settings.steps;
  const bool listed = !settings.times.empty();
  const std::string key = settings.times_file ? "times_file" : "times";
  if ((regular && (listed || settings.times_file)) || (listed && settings.times_file)) {
    throw InputError(key, "the grid is given twice",
                     "Give only one of: horizon with steps, times, times_file");
  }
  if (regular) return regular_grid(settings);
  if (settings.times_file) {
    for (const auto& row : read_number_table(key, *settings.times_file, {{"t", "time", "times"}})) {
      settings.times.push_back(row[0]);
    }
    settings.times_file.reset();
  }
  if (settings.times.empty()) return std::nullopt;
  return listed_grid(key, settings.times);
}

}  // namespace carmats
