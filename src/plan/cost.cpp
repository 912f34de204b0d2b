#include "plan/cost.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "plan/schedule.hpp"
#include "support/limits.hpp"

namespace carmats {
namespace {

/// `kind_bytes` grows with a step's length.
void check_kinds(const Model& model, const std::function<double(double length)>& kind_bytes) {
  const Grid& grid = *model.grid;
  if (grid.is_regular()) return;
  std::vector<double> lengths(grid.points() - 1);
  for (std::size_t step = 1; step < grid.points(); ++step) lengths[step - 1] = grid.step(step);
  if (lengths.empty() ||
      static_cast<double>(lengths.size()) * kind_bytes(std::ranges::max(lengths)) <=
          limits::kPlanBytes)
    return;
  std::sort(lengths.begin(), lengths.end());
  lengths.erase(std::unique(lengths.begin(), lengths.end()), lengths.end());
  double bytes = 0;
  for (const double length : lengths) bytes += kind_bytes(length);
  if (bytes <= limits::kPlanBytes) return;
  throw InputError(
      "times",
      fmt::format("its {} distinct step lengths need {:.2g} GB or more, past the limit of {} GB",
                  lengths.size(), bytes / 1e9, limits::kPlanBytes / 1e9),
      "Use fewer times or a regular grid, or round the times so that steps repeat");
}

/// A step's matrix, and that of a Gaussian term, of which the plan has its own copy.
double matrix_bytes(const Model& model) {
  const auto states = static_cast<double>(model.system.a.size());
  const bool gaussian = model.has_gaussian_term() && model.scheme != Scheme::table;
  return sizeof(double) * states * (states + 1) + sizeof(StepKind) +
         (gaussian ? (sizeof(double) + sizeof(float)) * states * states : 0);
}

/// What each source or line adds to a kind at the least: its weights for a few terms.
double source_bytes(const Model& model) {
  return sizeof(double) * static_cast<double>(model.system.a.size()) *
         (model.system.is_driver() ? 1 : 4);
}

}  // namespace

void check_plan_size(const Model& model) {
  const double series = source_bytes(model) * static_cast<double>(model.driver.rays.size());
  check_kinds(model, [&](double /*length*/) {
    return matrix_bytes(model) + (model.scheme == Scheme::series ? series : 0);
  });
}

void check_plan_size(const ExactProcess& process, const Method& method, bool double_precision) {
  const Model& model = process.model();
  double sources = 0;
  for (const DriverRay& ray : model.driver.rays)
    sources += static_cast<double>(std::max<std::size_t>(1, ray.parts.size()));
  const double draws = method.jumps_per_path / static_cast<double>(model.grid->points());
  check_kinds(model, [&](double length) {
    if (method.scheme == Scheme::table)
      return matrix_bytes(model) + draws * (sizeof(Draw) + source_bytes(model) / 16);
    const auto rungs =
        std::ranges::partition_point(process.ladder(),
                                     [&](const Rung& rung) { return rung.start < length; }) -
        process.ladder().begin();
    return matrix_bytes(model) + sources * (source_bytes(model) * (double_precision ? 2 : 1) +
                                            static_cast<double>(rungs) * sizeof(StratumLayout));
  });
}

std::vector<Rung> drawn_ladder(const ExactProcess& process, bool double_precision) {
  const Model& model = process.model();
  const double negligible = negligible_weight(model.driver, double_precision ? 0x1p-53 : 0x1p-24);
  const std::vector<Rung>& known = process.ladder();
  const auto last = last_rung_for(known, negligible);
  if (last != known.end()) return {known.begin(), last + 1};
  if (known.back().end() >= process.span(process.last_time())) return known;
  return build_ladder(process.dynamics(), process.span(process.last_time()), negligible,
                      model.system.key, model.cuts.get());
}

double drawn_time(const Model& model, double memory, double kappa) {
  const Grid& grid = *model.grid;
  if (!model.driver.has_jumps()) return 0;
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
