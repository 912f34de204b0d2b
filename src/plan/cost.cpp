#include "plan/cost.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "support/limits.hpp"

namespace carmats {

std::vector<Rung> drawn_ladder(const ExactProcess& process, bool double_precision) {
  const Model& model = process.model();
  const double negligible = negligible_weight(model.driver, double_precision ? 0x1p-53 : 0x1p-24);
  return build_ladder(process.dynamics(), process.span(process.last_time()), negligible,
                      model.system.key);
}

double drawn_time(const Model& model, double memory, double kappa) {
  const Grid& grid = *model.grid;
  double time = std::min(memory, grid.first() + kappa);
  if (grid.is_regular())
    return time + std::min(memory, grid.step(1)) * static_cast<double>(grid.points() - 1);
  for (std::size_t point = 1; point < grid.points(); ++point)
    time += std::min(memory, grid.step(point));
  return time;
}

double count_jumps_per_path(const ExactProcess& process, const Method& method,
                            bool double_precision) {
  if (method.scheme == Scheme::table || !double_precision) return method.jumps_per_path;
  return method.n *
         drawn_time(process.model(), drawn_ladder(process, true).back().end(), method.kappa);
}

std::optional<InputError> cost_refusal(const Model& model, const Method& method,
                                       double jumps_per_path, std::uint64_t paths) {
  const bool chosen = !model.n;
  const double limit = chosen ? limits::kJumpsPerPathFromTolerance : limits::kJumpsPerPath;
  if (method.scheme == Scheme::series && !(jumps_per_path <= limit)) {
    std::string remedy = chosen ? "Raise tolerance, give n" : "Lower n";
    if (chosen && model.small_jumps != SmallJumps::gaussian) {
      remedy += ", use small_jumps = gaussian";
    }
    if (chosen && model.driver.has_law()) remedy += ", use scheme = table";
    const bool slow = method.kappa > 10 * model.grid->last();
    remedy += slow ? ", or give initial_state, which needs no burn-in" : ", or shorten the grid";
    return InputError(
        chosen ? "tolerance" : "n",
        fmt::format("n = {:.3g} with kappa = {:.3g} would cost {:.3g} jumps a path, past the limit "
                    "of {:.0e}",
                    method.n, method.kappa, jumps_per_path, limit),
        remedy);
  }
  const double values = static_cast<double>(model.grid->points() * model.system.outputs());
  const double work = static_cast<double>(paths) * (jumps_per_path + values);
  if (work > limits::kJobWork) {
    return InputError(
        "paths",
        fmt::format("the job would cost {:.3g} jumps and values, past the limit of {:.0e}", work,
                    limits::kJobWork),
        "Lower paths, or split the job with first_path");
  }
  return std::nullopt;
}

}  // namespace carmats
