#include "simulation/precision.hpp"

#include <fmt/format.h>

#include "carmats/error.hpp"
#include "theory/levy/radial.hpp"
#include "theory/levy/truncation.hpp"

namespace carmats {
namespace {

bool is_out_of_single_range(const ExactProcess& process) {
  const auto extreme = [](double size) { return size > 1e15 || (size > 0 && size < 1e-15); };
  bool found = extreme(process.dynamics().b().cwiseAbs().maxCoeff());
  for (std::size_t ray = 0; ray < process.model().driver.rays.size(); ++ray) {
    const double variance = process.finite_ray_variance(ray);
    const double fourth = process.ray_moment(ray, 4);
    found = found || extreme(std::sqrt(variance)) ||
            (std::isfinite(fourth) && extreme(std::sqrt(fourth / variance)));
  }
  for (std::size_t output = 0; output < process.model().system.outputs(); ++output) {
    found = found || extreme(process.scale(output, process.last_time())) ||
            std::abs(process.deterministic_part(output, process.model().grid->first())) > 1e30;
  }
  return found;
}

/// Rounding is about 1e-7 of the largest sum, which then stays below 2e-4 standard deviations.
constexpr double kMostRatio = 2000;

/// Why single precision would blur S, where it serves Y; or nothing.
std::string flaw_of_underlying(const ExactProcess& process, const Observable& underlying,
                               const AccuracyGoal& goal) {
  const Model& model = process.model();
  const bool writes_underlying = !goal.questions && model.shows_underlying();
  if (!goal.has_payoffs && !writes_underlying) return "";
  // Payoffs keep the level less a centre, so its range alone counts for them.
  double size = 1;
  if (!underlying.is_exponential()) {
    std::vector<double> levels;
    for (const std::vector<double>& row : underlying.curve.rows) levels.push_back(row[1]);
    if (!underlying.periods.empty() && !underlying.has_early_level) levels.clear();
    for (const QuotedPeriod& period : underlying.periods) levels.push_back(period.constant);
    for (const double shift : underlying.weekdays) levels.push_back(levels[0] + shift);
    const auto [lowest, highest] = std::ranges::minmax(levels);
    size = writes_underlying || goal.has_exercise ? std::max(-lowest, highest) : highest - lowest;
    for (const std::vector<double>& season : underlying.seasons)
      size += std::hypot(season[1], season[2]);
    size += std::abs(underlying.trend) * (process.last_time() + std::abs(underlying.trend_zero));
  }
  const double ratio =
      size / process.scale(underlying.component,
                           std::min(process.last_time(), goal.earliest_payoff.value_or(kInfinity)));
  return ratio > kMostRatio && std::isfinite(ratio)
             ? fmt::format("the underlying's size is {:.2g} times its spread", ratio)
             : "";
}

std::string flaw_of_underlying(const ExactProcess& process, const AccuracyGoal& goal) {
  std::string flaw;
  for (const Observable& underlying : process.model().observables)
    flaw = flaw.empty() ? flaw_of_underlying(process, underlying, goal) : flaw;
  return flaw;
}

/// Each cell rounds the states once, and a state's own move must stay well above that.
std::string flaw_under_clock(const ExactProcess& process, const ClockLengths& lengths) {
  const ClockMotion& motion = process.clocked()->motion();
  const double rate = motion.mean_rate();
  if (rate > 1e10 || rate < 1e-10 ||
      (lengths.lowest > 0 && (lengths.lowest < 1e-25 || lengths.highest > 1e25)))
    return "the clock's times lie beyond the range of single precision";
  if (lengths.cells > 3e5 || (motion.slowest_decay > 0 && lengths.cells > 1e3 &&
                              motion.slowest_decay * lengths.typical_time / rate < 2e-5))
    return "the steps under this volatility are so many and so short";
  return "";
}

/// Why single precision would blur the values, or nothing.
std::string single_precision_flaw(const ExactProcess& process, const Method& method) {
  const Model& model = process.model();
  const Driver& driver = model.driver;
  const bool series = method.scheme == Scheme::series;
  if (series && std::min(driver.series_alpha(), driver.p) < 1e-3)
    return "alpha or p is below 0.001";
  if (driver.tail_index() < 0.5) return "the tail is so heavy that jumps may overflow";
  if (method.clock_lengths) {
    if (std::string flaw = flaw_under_clock(process, *method.clock_lengths); !flaw.empty())
      return flaw;
  }
  const Truncation truncation(driver, model.series, method.n);
  const double time = process.last_time();
  for (std::size_t output = 0; output < model.system.outputs(); ++output) {
    const double mean = process.cumulants(output, time)[0];
    double sums = 0;
    for (std::size_t ray = 0; series && ray < driver.rays.size() && driver.tail_index() > 1;
         ++ray) {
      sums += truncation.kept(ray, 1) *
              process.kernel(output, ray).within(process.span(time))[kAbsoluteFirst];
    }
    const double ratio =
        std::max(sums, std::isfinite(mean) ? std::abs(mean) : 0) / process.scale(output, time);
    if (ratio > kMostRatio && std::isfinite(ratio)) {
      return fmt::format("the mean or the sum of the jumps is {:.2g} standard deviations", ratio);
    }
  }
  return "";
}

/// A stable size has the rounding of its logarithm. Under rejection the sizes that matter are such
/// sizes, and that rounding also decides which of them are kept.
bool rounding_decides_rejection(const ExactProcess& process, const Method& method) {
  const Model& model = process.model();
  if (method.scheme != Scheme::series || model.series != Series::rejection) return false;
  const double rounding =
      1e-7 *
      (1 + std::log2(2 + method.n * std::min(method.memory, process.span(process.last_time()))) /
               model.driver.alpha);
  for (std::size_t output = 0; output < model.system.outputs(); ++output) {
    const Cumulants cumulants = process.cumulants(output, process.last_time());
    double jumps_that_matter = cumulants[1] / cumulants[3] * cumulants[1];
    if (!(jumps_that_matter > 0)) jumps_that_matter = method.jumps_per_path / 100;
    if (rounding * jumps_that_matter > 1e-4) return true;
  }
  return false;
}

/// Such an increment is rightly zero.
double chance_of_no_jump(const Driver& driver, double length) {
  if (driver.alpha >= 0 || driver.has_brownian_part()) return 0;
  long double rate = 0;
  for (const DriverRay& ray : driver.rays) rate += full_moment(driver, ray, 0);
  return static_cast<double>(std::exp(-rate * length));
}

}  // namespace

bool choose_double_precision(const ExactProcess& process, const Method& method,
                             const AccuracyGoal& goal, const RunChoices& run,
                             Diagnostics& diagnostics) {
  const bool given = run.precision != Precision::automatic;
  if (given ? run.precision == Precision::double_precision
            : run.backend == BackendKind::reference) {
    return true;
  }
  // With no noise to hide it, rounding would be all of a price's error.
  if (!given && goal.has_payoffs &&
      process.scale(process.model().underlying().component, process.last_time()) == 0)
    return true;
  const bool out_of_range = is_out_of_single_range(process);
  if (out_of_range && given) {
    throw InputError("precision",
                     "the model's scales lie beyond 1e-15 to 1e15, the range of single precision",
                     "Use precision = double, or other units");
  }
  std::string flaw = out_of_range ? "the model's scales lie beyond 1e-15 to 1e15"
                                  : single_precision_flaw(process, method);
  if (flaw.empty()) flaw = flaw_of_underlying(process, goal);
  if (flaw.empty() && rounding_decides_rejection(process, method)) {
    flaw = "rounding would decide which jumps series = rejection keeps";
  }
  if (flaw.empty()) return false;
  diagnostics.warn(
      given ? Code::rounding : Code::double_precision,
      given ? "single precision is too coarse here, since " + flaw + "; use precision = double"
            : "double precision is used, since " + flaw);
  return !given;
}

void check_increments_show(const ExactProcess& process, const Method& method, bool double_precision,
                           Diagnostics& diagnostics) {
  const Model& model = process.model();
  const double last = model.grid->last();
  for (std::size_t component = 0; component < model.system.outputs() && last > 0; ++component) {
    const std::vector<WeightedSum> steps = telling_steps(model, component);
    const double length = steps.empty() ? last
                                        : model.grid->time(steps[0].terms[1].point) -
                                              model.grid->time(steps[0].terms[0].point);
    const bool adds_up = length < last;
    const double size = std::abs(process.deterministic_part(component, last)) +
                        (adds_up ? process.scale(component, last) : 0);
    const double rounding = rounding_of(size, double_precision);
    try {
      const double share =
          LawGap(process, method.memory,
                 adds_up ? steps[0] : value_at(component, model.grid->points() - 1))
              .mass_within(rounding) -
          chance_of_no_jump(model.driver, length);
      if (share < std::max(0.01, model.tolerance)) continue;
      return diagnostics.warn(
          Code::rounding, fmt::format("up to {:.2g}% of the increments are below {:.1g}, the "
                                      "rounding of the values, and are "
                                      "lost in it; {}",
                                      100 * share, rounding,
                                      double_precision ? "rely only on larger ones"
                                                       : "use precision = double if they matter"));
    } catch (const AccuracyError&) {
      return;  // The method has warned that it cannot compute this law.
    }
  }
}

}  // namespace carmats
