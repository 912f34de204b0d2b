#include "simulation/driver_path.hpp"

#include <fmt/format.h>
#include <Eigen/Eigenvalues>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <map>
#include <utility>

#include "backends/reference_jumps.hpp"
#include "backends/reference_walk.hpp"
#include "carmats/error.hpp"
#include "support/limits.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// A step's Brownian increment, from the normals that moved the state and from further ones.
struct BrownianStep {
  BrownianStep(const Job& job, std::uint32_t kind, double length) {
    const Schedule& schedule = job.schedule;
    const Eigen::Index states = schedule.states;
    const Eigen::Index inputs = job.process.dynamics().b().cols();
    const Eigen::Map<const MatrixXd> covariance(schedule.gaussian_covariance.data(), inputs,
                                                inputs);
    const Eigen::SelfAdjointEigenSolver<MatrixXd> root(Eigen::Map<const MatrixXd>(
        &schedule.gaussian_roots[kind * states * states], states, states));
    // The root of a matrix has half its digits, so smaller directions are rounding.
    const double least = 1e-7 * root.eigenvalues().maxCoeff();
    const VectorXd inverses =
        root.eigenvalues().unaryExpr([&](double size) { return size > least ? 1 / size : 0; });
    const MatrixXd with_state =
        job.process.dynamics().flow(length).response.lazyProduct(covariance);
    const MatrixXd scaled = root.eigenvectors() * inverses.asDiagonal();
    const MatrixXd inverse = scaled.lazyProduct(root.eigenvectors().transpose());
    weights.resize(inputs, states + inputs);
    const MatrixXd explained = with_state.transpose().lazyProduct(inverse);
    weights << explained,
        covariance_root(length * covariance - explained.lazyProduct(explained.transpose()));
  }

  MatrixXd weights;
};

void for_each_jump(const Job& job, ReferenceJumps& series, std::uint32_t step,
                   const std::function<void(double time, double size, const DriverRay&)>& visit) {
  pulse();
  const double end = job.model.grid->time(step);
  series.for_each_in_step(step, [&](const DrawnJump& jump) {
    if (jump.size > 0) visit(end - jump.lag, jump.size, job.model.driver.rays[jump.ray]);
  });
}

/// The sum of a step's draws, but for those of the burn-in.
void add_draws(const Job& job, const ReferenceJumps& source, const std::vector<Line>& lines,
               std::uint64_t path, std::uint32_t step, VectorXd& sum) {
  const ReferenceNoise noise = path_noise(job.backend->blueprint(), path, step);
  const Schedule& schedule = job.schedule;
  const StepKind& kind = schedule.kinds[schedule.kind(step)];
  std::vector<double> time_left(lines.size(), step == 0 ? job.model.grid->first() : kInfinity);
  for (std::uint32_t index = 0; index < kind.draws; ++index) {
    const std::uint32_t table = schedule.draws[kind.first_draw + index].table;
    const std::size_t line = table % lines.size();
    const double length = job.method.lengths->lengths()[table / lines.size()];
    const double variate = noise.variate(*schedule.tables[table]);
    // Draws go back in time, and no node spans time 0.
    if (std::exchange(time_left[line], time_left[line] - length) < length / 2) continue;
    sum += (schedule.tables[table]->centre + variate) * as_vector(lines[line].direction);
  }
  // Brownian motion from beyond the kernel's memory has not moved the path, and is drawn here.
  const double forgotten = job.model.grid->length(step) - job.method.memory;
  for (std::uint32_t ray = 0; forgotten > 0 && ray < job.model.driver.rays.size(); ++ray) {
    const DriverRay& law = job.model.driver.rays[ray];
    sum +=
        std::sqrt(law.variance * forgotten) * source.normal(step, ray) * as_vector(law.direction);
  }
}

void require_whole_driver(const Job& job, const std::string& key) {
  if (job.model.clock)
    throw InputError(key, "under [volatility] neither the jumps nor the driver are kept",
                     "Leave it out; volatility.output writes V");
  const Grid& grid = *job.model.grid;
  double longest = grid.first();
  for (std::size_t step = 1; step < (grid.is_regular() ? 2 : grid.points()); ++step)
    longest = std::max(longest, grid.step(step));
  if (longest > job.method.memory && job.model.driver.has_jumps()) {
    throw InputError(
        key,
        fmt::format("a step of {:.4g} outlasts the kernel, so its early jumps are never drawn",
                    longest),
        fmt::format("Begin the grid at 0, with steps of at most {:.4g}", job.method.memory));
  }
  if (job.method.scheme == Scheme::series && job.schedule.jumps_per_path > limits::kListedJumps) {
    throw InputError(key,
                     fmt::format("a path has {:.3g} jumps, past the limit of {:.0e}",
                                 job.schedule.jumps_per_path, limits::kListedJumps),
                     "Lower n, or shorten the grid");
  }
}

}  // namespace

void require_jumps(const Job& job) {
  if (job.method.scheme != Scheme::series && !job.model.clock)
    throw InputError("jumps", "these paths come from tables, which draw no jumps",
                     "Give scheme = series");
  require_whole_driver(job, "jumps");
}

void require_driver(const Job& job) { require_whole_driver(job, "driver_output"); }

std::vector<Jump> jumps_of_path(const Job& job, std::uint64_t path, double above) {
  ReferenceJumps series(job.backend->blueprint(), path);
  std::vector<Jump> jumps;
  for (std::uint32_t step = 0; step < job.schedule.points; ++step) {
    for_each_jump(job, series, step, [&](double time, double size, const DriverRay& ray) {
      if (size <= above) return;
      Jump& jump = jumps.emplace_back(Jump{path, time, {}});
      std::ranges::transform(ray.direction, jump.size.begin(),
                             [&](double share) { return share * size; });
    });
  }
  std::ranges::stable_sort(jumps, {}, &Jump::t);
  return jumps;
}

std::vector<double> driver_of_path(const Job& job, std::uint64_t path) {
  const Schedule& schedule = job.schedule;
  const Grid& grid = *job.model.grid;
  ReferenceJumps series(job.backend->blueprint(), path);
  std::map<std::uint32_t, BrownianStep> brownian_steps;
  VectorXd sum = 0 * as_vector(schedule.steady_input);
  const std::vector<Line> lines = lines_of(job.model.driver);
  std::vector<double> values;
  for (std::uint32_t step = 0; step < schedule.points; ++step) {
    for_each_jump(job, series, step, [&](double time, double size, const DriverRay& ray) {
      if (time > 0 || step > 0) sum += size * as_vector(ray.direction);
    });
    if (job.method.scheme == Scheme::table) add_draws(job, series, lines, path, step, sum);
    const double length = grid.length(step);
    if (!schedule.gaussian_roots.empty() && length > 0) {
      const MatrixXd& weights =
          brownian_steps.try_emplace(schedule.kind(step), job, schedule.kind(step), length)
              .first->second.weights;
      for (std::uint32_t column = 0; column < weights.cols(); ++column)
        sum += weights.col(column) * series.normal(step, column);
    }
    const VectorXd value = sum + grid.time(step) * as_vector(schedule.steady_input);
    values.insert(values.end(), value.begin(), value.end());
  }
  return values;
}

}  // namespace carmats
