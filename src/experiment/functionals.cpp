#include <fmt/format.h>

#include <algorithm>

#include "experiment/cell.hpp"
#include "experiment/estimates.hpp"
#include "experiment/exact_payoff.hpp"
#include "support/checks.hpp"
#include "theory/exponential_moment.hpp"
#include "theory/numerics.hpp"

namespace carmats {
namespace {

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

PathRule rule_of(const std::string& kind) {
  if (kind == "value" || kind == "average") return PathRule::sum;
  if (kind == "minimum" || kind == "maximum") return PathRule::extreme;
  if (kind == "first_passage") return PathRule::passage;
  if (kind == "passage_time") return PathRule::passage_time;
  return kind.starts_with("strip") ? PathRule::strip : PathRule::option;
}

std::vector<std::size_t> fixing_points(const SweepCell& cell, const WantedFunctional& wanted) {
  const Grid& grid = *cell.job().model.grid;
  const std::size_t last =
      wanted.to ? cell.point_at("functionals.to", *wanted.to) : grid.points() - 1;
  if (wanted.kind == "value" || wanted.kind == "call" || wanted.kind == "put") return {last};
  const std::size_t first = wanted.from ? cell.point_at("functionals.from", *wanted.from) : 0;
  std::vector<std::size_t> points;
  for (std::size_t point = first; point <= last;) {
    // A strip pays nothing for the day on which it is bought.
    if (wanted.from || grid.time(point) > 0 || !wanted.kind.starts_with("strip")) {
      points.push_back(point);
    }
    const double next = grid.time(point) + wanted.every.value_or(0);
    if (next > grid.time(last) * (1 + 1e-12)) break;
    point = std::max(point + 1, wanted.every ? cell.point_at("functionals.every", next) : 0);
  }
  if (points.empty()) {
    throw InputError("functionals.from", "no time of the grid lies between from and to",
                     "Widen the window");
  }
  return points;
}

std::vector<Fixing> make_fixings(const SweepCell& cell, const Underlying& underlying,
                                 const WantedFunctional& wanted) {
  std::vector<Fixing> fixings;
  for (const std::size_t point : fixing_points(cell, wanted)) {
    const double time = cell.job().model.grid->time(point);
    fixings.push_back({point * cell.job().schedule.outputs + underlying.component, time,
                       level_at(underlying, time), 0});
  }
  const double length = fixings.back().time - fixings.front().time;
  for (std::size_t i = 0; i < fixings.size(); ++i) {
    const double around =
        fixings[std::min(i + 1, fixings.size() - 1)].time - fixings[i > 0 ? i - 1 : 0].time;
    fixings[i].weight =
        rule_of(wanted.kind) == PathRule::strip ? std::exp(-underlying.rate * fixings[i].time)
        : wanted.equal_weights || length == 0   ? 1 / static_cast<double>(fixings.size())
                                                : around / (2 * length);
  }
  return fixings;
}

/// The order from which the functional's moments are infinite.
double moment_limit(const SweepCell& cell, const PathFunctional& functional,
                    std::span<const Fixing> fixings, std::size_t component) {
  const PathRule rule = functional.rule;
  if (rule == PathRule::passage || rule == PathRule::passage_time) return kInfinity;
  const ExactProcess& process = cell.job().process;
  const bool is_payoff = rule == PathRule::option || rule == PathRule::strip;
  // An extreme is bounded on its other side by the first fixing.
  const auto side = [&](int sign) {
    if (is_payoff && functional.sign != sign) return kInfinity;
    const double time =
        (rule == PathRule::extreme && functional.sign != sign ? fixings.front() : fixings.back())
            .time;
    if (!functional.exponential) return tail_index_of(process, component, time, sign);
    return sign > 0 ? exponential_moment_limit(process, component, time) : kInfinity;
  };
  return std::min(side(1), side(-1));
}

void require_expectation(const WantedFunctional& wanted, const Spec& spec, double limit) {
  const std::string name = printable(wanted.name);
  if (limit <= 1 && spec.underlying.exponential) {
    throw InputError(
        "functionals",
        limit == 0
            ? fmt::format(
                  "the expectation of '{}' is infinite: exp(Y) has no mean when upward jumps "
                  "have a tail heavier than exponential (p < 1, or gamma tempering)",
                  name)
            : fmt::format("the expectation of '{}' is infinite: E exp(kY) is finite only up to "
                          "k = lambda / (the kernel's maximum) = {:.4g}",
                          name, limit),
        "Use p > 1, or p = 1 with a larger lambda; or ask for a put, or drop exponential");
  }
  if (limit <= 1) {
    throw InputError("functionals",
                     fmt::format("the expectation of '{}' is infinite, as alpha + beta <= 1", name),
                     "Raise beta, or ask for a bounded payoff");
  }
  if (limit <= 2 && spec.statistics.target_standard_error) {
    throw InputError("statistics.target_standard_error",
                     fmt::format("'{}' has infinite variance, so no standard error", name),
                     "Remove the target, or that functional");
  }
}

/// `typical` is a value near the functional's, and `unit` about its spread.
void add_mean(SweepCell& cell, const Spec& spec, std::size_t index, double typical, double unit,
              const SummaryRow& blank, double limit, std::function<double()> exact_value) {
  const PowerSums sums = cell.add_sums({true, index, typical, 1 / unit}, {}, 2);
  if (spec.statistics.keep_samples) cell.reduction().samples.push_back({true, index, 0, 1});
  const auto report = [=, exact_value = std::move(exact_value)](const Tally& tally, bool exact,
                                                                std::vector<SummaryRow>& rows) {
    const Estimate estimate = SampleMoments(tally, sums).estimate(1);
    SummaryRow& row = rows.emplace_back(blank);
    row.estimate = typical + unit * estimate.value;
    row.standard_error = unit * estimate.standard_error;
    if (exact && exact_value) row.exact = exact_value();
    if (row.standard_error == 0) {
      row.note = "every path gave the same value, so the standard error says nothing";
    }
    note_missing_moments(row, 1, limit);
  };
  cell.add_reporter(report, true);
}

void add_built_in(SweepCell& cell, const Spec& spec, const WantedFunctional& wanted) {
  const Underlying& underlying = spec.underlying;
  const std::size_t component = underlying.component;
  Reduction& reduction = cell.reduction();
  const std::vector<Fixing> fixings = make_fixings(cell, underlying, wanted);
  const Fixing& last = fixings.back();
  PathFunctional functional{rule_of(wanted.kind),
                            underlying.exponential,
                            0,
                            fixings.size(),
                            wanted.downward ? -1.0 : 1.0,
                            wanted.threshold.value_or(0),
                            std::exp(-underlying.rate * last.time)};
  const double limit = moment_limit(cell, functional, fixings, component);
  require_expectation(wanted, spec, limit);

  const Marginal& marginal = cell.marginal(component, last.time);
  const double plain = last.level + marginal.centre();
  if (underlying.exponential && std::abs(plain) > 300) {
    throw InputError(
        "underlying.exponential",
        fmt::format("level + Y is about {:.3g}, so its exponential is out of range", plain),
        "Give the level as a logarithm");
  }
  const double typical = underlying.exponential ? std::exp(plain) : plain;
  const double spread = marginal.unit() * (underlying.exponential ? typical : 1);
  const bool is_level = functional.rule == PathRule::sum || functional.rule == PathRule::extreme;
  const double unit = functional.rule == PathRule::passage        ? 1
                      : functional.rule == PathRule::passage_time ? last.time
                                                                  : spread;
  const SummaryRow blank{.statistic = wanted.name,
                         .t = last.time,
                         .argument = wanted.threshold.value_or(kNaN),
                         .component = component};
  // A power of two keeps a payoff that is always zero exactly so.
  add_mean(cell, spec, reduction.functionals.size(), is_level ? typical : 0,
           unit > 0 ? std::ldexp(1.0, std::ilogb(unit)) : 1, blank, limit,
           [&cell, functional, fixings, component] {
             return exact_payoff(cell, functional, fixings, component);
           });
  functional.first_fixing = reduction.fixings.size();
  reduction.functionals.push_back(functional);
  reduction.fixings.insert(reduction.fixings.end(), fixings.begin(), fixings.end());
}

/// Sums need a rough centre and unit, which for a user's functional only its values can give.
void add_custom(SweepCell& cell, const Spec& spec, const CustomFunctional& custom,
                bool only_check) {
  constexpr std::uint64_t kPilotPaths = 4;
  const auto times = std::make_shared<std::vector<double>>();
  for (std::size_t point = 0; point < cell.job().schedule.points; ++point) {
    times->push_back(cell.job().model.grid->time(point));
  }
  const auto evaluate = [&custom, times](std::span<const double> values) {
    return custom.evaluate(*times, values);
  };

  const Reduction pilot{.custom_functionals = {evaluate}, .samples = {{true, 0, 0, 1}}};
  const std::vector<double> values =
      only_check ? std::vector<double>{0}
                 : cell.job().backend->reduce({0, kPilotPaths}, pilot, {}).samples;
  const auto [lowest, highest] = std::minmax_element(values.begin(), values.end());
  const double size = std::max(std::abs(*lowest), std::abs(*highest));
  const double spread = *highest - *lowest;
  const bool far_from_zero = spread > 0 && spread < 1e-3 * size;
  const double unit = far_from_zero ? spread : size;

  Reduction& reduction = cell.reduction();
  add_mean(cell, spec, reduction.functionals.size() + reduction.custom_functionals.size(),
           far_from_zero ? *lowest : 0, std::isnormal(unit) ? unit : 1,
           {.statistic = custom.name, .t = times->back()}, kInfinity, {});
  reduction.custom_functionals.emplace_back(evaluate);
}

}  // namespace

void add_functionals(SweepCell& cell, const Spec& spec, bool only_check) {
  const Schedule& schedule = cell.job().schedule;
  if (spec.underlying.component >= schedule.outputs) {
    throw InputError("underlying.component", "it does not exist",
                     fmt::format("Give from 0 to {}", schedule.outputs - 1));
  }
  for (const WantedFunctional& wanted : spec.functionals) add_built_in(cell, spec, wanted);
  for (const CustomFunctional& custom : spec.custom_functionals) {
    add_custom(cell, spec, custom, only_check);
  }
}

}  // namespace carmats
