#include <fmt/format.h>

#include <algorithm>

#include "experiment/asked.hpp"
#include "experiment/cell.hpp"
#include "experiment/doubts.hpp"
#include "experiment/estimates.hpp"
#include "experiment/exact_payoff.hpp"
#include "experiment/fixings.hpp"
#include "experiment/payoff_checks.hpp"
#include "support/checks.hpp"
#include "theory/exponential_moment.hpp"
#include "theory/numerics.hpp"

namespace carmats {
namespace {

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

/// A functional whose mean is wanted.
struct Mean {
  std::size_t index;
  double typical;  ///< A value near the functional's,
  double unit;     ///< and about its spread.
  SummaryRow blank;
  Miss miss;
  double moment_limit = kInfinity;
  bool is_constant = false;
  std::function<void(SummaryRow&, double paths)> add_theory{};
};

void add_mean(SweepCell& cell, const Spec& spec, const Mean& mean) {
  const PowerSums sums = cell.add_sums({true, mean.index, mean.typical, 1 / mean.unit}, {},
                                       spec.stream_version == 1 ? 2 : 4);
  if (spec.statistics.keep_samples) cell.reduction().samples.push_back({true, mean.index, 0, 1});
  cell.add_reporter([&cell, sums, mean](const Tally& tally, std::vector<SummaryRow>& rows) {
    const SampleMoments sample(tally, sums);
    const auto paths = static_cast<double>(tally.paths);
    SummaryRow& row = rows.emplace_back(mean.blank);
    row.estimate = mean.typical + mean.unit * sample.estimate(1).value;
    row.standard_error = mean.unit * sample.estimate(1).standard_error;
    note_missing_moments(row, 1, mean.moment_limit);
    if (mean.is_constant) {
      remark(row, "no noise reaches it");
    } else if (row.standard_error == 0) {
      doubt(row, "every path gave the same value, so the standard error says nothing");
    } else if (row.standard_error > 0 && sample.effective_paths() < std::min(5.0, paths / 20)) {
      doubt(row, fmt::format("the standard error rests on about {:.0f} of the paths, too few to "
                             "trust (use more paths)",
                             sample.effective_paths()));
    }
    if (mean.add_theory) mean.add_theory(row, paths);
    check_scheme(row, cell.job(), mean.miss, paths);
    check_against_exact(row, row.standard_error,
                        2e-6 * (std::abs(mean.typical) + std::abs(row.exact) + mean.unit),
                        cell.row_count());
  });
  cell.add_target([sums, unit = mean.unit, is_constant = mean.is_constant](const Tally& tally) {
    const SampleMoments sample(tally, sums);
    const bool known = is_constant || sums.powers < 4;
    return SweepCell::Standing{unit * sample.estimate(1).standard_error,
                               known ? kInfinity : sample.effective_paths()};
  });
}

void add_built_in(SweepCell& cell, const Spec& spec, const WantedFunctional& wanted,
                  const std::shared_ptr<Pricer>& pricer) {
  const Underlying& underlying = spec.underlying;
  const std::size_t component = underlying.component;
  Reduction& reduction = cell.reduction();
  const std::vector<Fixing> fixings = make_fixings(cell.job().model, underlying, wanted);
  const Fixing& last = fixings.back();
  const bool is_level = wanted.rule == PathRule::sum || wanted.rule == PathRule::extreme;
  PathFunctional functional{
      wanted.rule,
      underlying.exponential,
      0,
      fixings.size(),
      wanted.downward ? -1.0 : 1.0,
      wanted.threshold.value_or(0),
      is_level && wanted.discounted != true ? 1 : std::exp(-underlying.rate * last.time)};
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
  // Not far below the highest, so that no exponential overflows.
  const double centre = reduction.functionals.empty() ? plain : reduction.centre;
  reduction.centre = underlying.exponential ? std::max(centre, plain - 40) : centre;
  const double typical = underlying.exponential ? std::exp(plain) : plain;
  const double spread = marginal.unit() * (underlying.exponential ? typical : 1);
  const double unit = functional.rule == PathRule::passage        ? 1
                      : functional.rule == PathRule::passage_time ? last.time
                                                                  : spread;
  SummaryRow blank{.statistic = wanted.name,
                   .t = last.time,
                   .argument = wanted.threshold.value_or(kNaN),
                   .component = component};
  if (is_level && underlying.rate != 0 && !wanted.discounted.has_value())
    remark(blank, "not discounted (discount = true would)");
  // The strikes of one table share their fixings.
  const bool shared = reduction.fixings.size() >= fixings.size() &&
                      std::equal(fixings.rbegin(), fixings.rend(), reduction.fixings.rbegin());
  if (!shared) reduction.fixings.insert(reduction.fixings.end(), fixings.begin(), fixings.end());
  functional.first_fixing = reduction.fixings.size() - fixings.size();
  const auto add_theory = [&cell, pricer, functional, component](SummaryRow& row, double paths) {
    const std::span own(cell.reduction().fixings.data() + functional.first_fixing,
                        functional.fixings);
    row.exact = pricer->expectation(functional, own);
    check_unseen_tail(row, cell, functional, own, component, paths);
  };
  // A power of two keeps a payoff that is always zero exactly so.
  add_mean(cell, spec,
           {reduction.functionals.size(), is_level ? typical * functional.discount : 0,
            unit > 0 ? std::ldexp(1.0, std::ilogb(unit)) : 1, blank,
            cell.miss(functional_questions(cell.job().process, underlying, wanted, fixings)), limit,
            marginal.scale == 0, add_theory});
  reduction.functionals.push_back(functional);
}

/// Sums need a rough centre and unit, which for a user's functional only its values can give.
void add_custom(SweepCell& cell, const Spec& spec, const CustomFunctional& custom) {
  constexpr std::uint64_t kPilotPaths = 4;
  const Model& model = cell.job().model;
  const bool sees_underlying = spec.document.contains("underlying") && spec.stream_version > 1;
  const auto times = std::make_shared<std::vector<double>>();
  const auto levels = std::make_shared<std::vector<double>>();
  for (std::size_t point = 0; point < model.grid->points(); ++point) {
    times->push_back(model.grid->time(point));
    if (sees_underlying) levels->push_back(level_at(spec.underlying, times->back()));
  }
  const auto evaluate = [&custom, &underlying = spec.underlying, times,
                         levels](std::span<double> values) {
    for (std::size_t point = 0; point < levels->size(); ++point) {
      double& value = values[point * (values.size() / levels->size()) + underlying.component];
      value =
          underlying.exponential ? std::exp(value + (*levels)[point]) : value + (*levels)[point];
    }
    return custom.evaluate(*times, values);
  };
  SummaryRow blank{.statistic = custom.name, .t = times->back()};
  if (spec.document.contains("underlying") && !sees_underlying) {
    doubt(
        blank,
        "in a folder of an earlier release it is given Y, and not S (start again in a new folder)");
  }

  const Reduction pilot{.custom_functionals = {evaluate}, .samples = {{true, 0, 0, 1}}};
  const std::vector<double> values =
      cell.is_only_checked() ? std::vector<double>{0}
                             : cell.job().backend->reduce({0, kPilotPaths}, pilot, {}).samples;
  const auto [lowest, highest] = std::minmax_element(values.begin(), values.end());
  const double size = std::max(std::abs(*lowest), std::abs(*highest));
  const double spread = *highest - *lowest;
  const bool far_from_zero = spread > 0 && spread < 1e-3 * size;
  const double unit = far_from_zero ? spread : size;

  Reduction& reduction = cell.reduction();
  add_mean(cell, spec,
           {reduction.functionals.size() + reduction.custom_functionals.size(),
            far_from_zero ? *lowest : 0, std::isnormal(unit) ? unit : 1, blank,
            cell.miss(custom_questions(model))});
  reduction.custom_functionals.emplace_back(evaluate);
}

}  // namespace

void add_functionals(SweepCell& cell, const Spec& spec) {
  const Schedule& schedule = cell.job().schedule;
  if (spec.underlying.component >= schedule.outputs) {
    throw InputError("underlying.component", "it does not exist",
                     fmt::format("Give from 0 to {}", schedule.outputs - 1));
  }
  check_drift_convention(cell, spec.underlying);
  const auto pricer =
      std::make_shared<Pricer>(cell, spec.underlying.component, spec.underlying.exponential);
  for (const WantedFunctional& wanted : spec.functionals) add_built_in(cell, spec, wanted, pricer);
  for (const CustomFunctional& custom : spec.custom_functionals) add_custom(cell, spec, custom);
}

}  // namespace carmats
