#include "model/model.hpp"

#include <fmt/format.h>

#include "carmats/error.hpp"
#include "model/checks.hpp"
#include "model/limits.hpp"

namespace carmats {
namespace {

Series resolve_series(Settings& settings, const Driver& driver) {
  if (!settings.series) settings.series = driver.is_tabulated() ? "rejection" : "rosinski";
  const auto series = static_cast<Series>(
      require_choice("series", settings.series, {"rosinski", "inverse", "rejection"}));
  if (series == Series::rosinski && driver.is_tabulated()) {
    throw InputError("series", "'rosinski' needs a law for V, which a tempering table lacks",
                     "Use inverse or rejection");
  }
  return series;
}

SmallJumps resolve_small_jumps(Settings& settings, const Driver& driver) {
  if (settings.small_jumps.value_or("auto") == "auto") {
    settings.small_jumps = driver.is_subordinator() ? "mean" : "gaussian";
  }
  return static_cast<SmallJumps>(
      require_choice("small_jumps", settings.small_jumps, {"gaussian", "mean", "drop", "auto"}));
}

void check_accuracy_keys(Settings& settings) {
  settings.tolerance = require_positive("tolerance", settings.tolerance.value_or(1e-3));
  if (*settings.tolerance >= 1) {
    throw InputError("tolerance", fmt::format("{} is not below 1", *settings.tolerance),
                     "Give a number between 0 and 1, such as 1e-3");
  }
  if (settings.n) require_positive("n", *settings.n);
  if (settings.kappa) require_non_negative("kappa", *settings.kappa);
}

void check_run_keys(const Settings& settings) {
  const std::uint64_t paths = settings.paths.value_or(1);
  if (paths < 1 || paths > limits::kPaths) {
    throw InputError("paths", fmt::format("{} is out of range", paths),
                     fmt::format("Give from 1 to the limit of {} paths", limits::kPaths));
  }
  if (settings.first_path.value_or(0) > limits::kPaths - paths) {
    throw InputError("first_path", "first_path + paths is past the limit",
                     fmt::format("Keep the sum at most {}", limits::kPaths));
  }
  if (settings.threads && (*settings.threads < 1 || *settings.threads > limits::kThreads)) {
    throw InputError("threads", fmt::format("{} is out of range", *settings.threads),
                     fmt::format("Give from 1 to {}, or nothing for all cores", limits::kThreads));
  }
  require_choice("backend", settings.backend, {"auto", "cuda", "cpu", "reference"});
  require_choice("precision", settings.precision, {"single", "double"});
}

}  // namespace

Model::Model(Settings given)
    : settings(std::move(given)),
      driver(resolve_driver(settings)),
      system(resolve_state_space(settings, driver.dimension())),
      grid(resolve_grid(settings)),
      series(resolve_series(settings, driver)),
      small_jumps(resolve_small_jumps(settings, driver)) {
  check_accuracy_keys(settings);
  check_run_keys(settings);
}

}  // namespace carmats
