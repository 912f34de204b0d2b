#include <fmt/format.h>

#include <algorithm>

#include "experiment/asked.hpp"
#include "experiment/cell.hpp"
#include "experiment/controls.hpp"
#include "experiment/doubts.hpp"
#include "experiment/exact_payoff.hpp"
#include "experiment/mean_row.hpp"
#include "experiment/payoff_checks.hpp"
#include "theory/numerics.hpp"

namespace carmats {
namespace {

PowerSums add_sums_of(SweepCell& cell, const Spec& spec, Standardised value) {
  return cell.add_sums(value, {}, spec.stream_version == 1 ? 2 : 4);
}

/// Keeps the centre of the tracks not far below the highest, so that no exponential overflows.
double typical_value(SweepCell& cell, const Underlying& underlying, const Fixing& last) {
  const Marginal& marginal = cell.marginal(underlying.component, last.time);
  const double plain = last.level + marginal.centre();
  if (underlying.exponential && std::abs(plain) > 300) {
    throw InputError(
        "underlying.exponential",
        fmt::format("level + Y is about {:.3g}, so its exponential is out of range", plain),
        underlying.source == Underlying::Source::level
            ? "Give the level as a logarithm"
            : "Give rates per unit of the grid's time, and a smaller variance");
  }
  Reduction& reduction = cell.reduction();
  // Near zero a centre saves no digit, and taking it off would round each value.
  const bool needs_centre = underlying.exponential || std::abs(plain) > 8 * marginal.unit();
  const double centre = !reduction.functionals.empty() ? reduction.centre
                        : needs_centre                 ? plain
                                                       : 0;
  reduction.centre = underlying.exponential ? std::max(centre, plain - 40) : centre;
  return underlying.exponential ? std::exp(plain) : plain;
}

SummaryRow blank_row(const Pricer& pricer, const WantedFunctional& wanted, const PathTerm& main) {
  const Underlying& underlying = pricer.underlying();
  SummaryRow blank{.statistic = wanted.name,
                   .t = pricer.fixings(main).back().time,
                   .argument = wanted.threshold.value_or(kNaN),
                   .component = underlying.component};
  if (underlying.rate != 0 && !wanted.discounted.has_value())
    remark(blank, "not discounted (discount = true would)");
  if (main.gate) {
    remark(blank, std::isinf(main.gate->barrier)
                      ? "a past fixing has reached the barrier"
                      : fmt::format("the barrier is watched at {} fixings", main.gate->fixings));
  } else if (wanted.rule == PathRule::lookback) {
    remark(blank, fmt::format("the extreme is that of {} fixings",
                              main.fixings + wanted.past_fixings.size()));
  }
  return blank;
}

MeanRow add_built_in(SweepCell& cell, const Spec& spec, const WantedFunctional& wanted,
                     const std::shared_ptr<Pricer>& pricer, std::vector<Controls>& all_controls) {
  const Underlying& underlying = spec.underlying;
  Reduction& reduction = cell.reduction();
  const PathFunctional functional = pricer->make(wanted);
  const PathTerm& main = functional[0];
  const double limit = checked_moment_limit(*pricer, spec, wanted, main);
  const Fixing last = pricer->fixings(main).back();
  const Marginal& marginal = cell.marginal(underlying.component, last.time);
  const double typical = typical_value(cell, underlying, last);
  const double spread = marginal.unit() * (underlying.exponential ? typical : 1);
  const double unit = main.rule == PathRule::passage        ? 1
                      : main.rule == PathRule::passage_time ? last.time
                                                            : spread;
  const bool is_level = wanted.rule == PathRule::sum || wanted.rule == PathRule::extreme;
  // A power of two keeps a payoff that is always zero exactly so.
  Standardised value{true, reduction.functionals.size(),
                     is_level ? typical * std::abs(main.discount) : 0,
                     unit > 0 ? std::ldexp(1.0, -std::ilogb(unit)) : 1};
  reduction.functionals.push_back(functional);
  MeanRow row{add_sums_of(cell, spec, value), blank_row(*pricer, wanted, main),
              cell.miss(functional_questions(*pricer, functional)), limit, marginal.scale == 0};
  row.exact = [pricer, functional] { return pricer->expectation(functional); };
  row.check_tail = [&cell, pricer, main](SummaryRow& found, double paths) {
    check_unseen_tail(found, cell, main, pricer->fixings(main), found.component, paths);
  };

  // Fewer paths would cost less than the fit.
  const bool enough = cell.job().run.paths >= 1000 || spec.statistics.target_standard_error;
  if (!spec.controls || !enough || row.is_constant || cell.is_only_checked()) return row;
  Controls controls = choose_controls(*pricer, functional, typical);
  if (controls.whole.empty() && controls.fitted.empty()) return row;
  value.index = controls.index = reduction.functionals.size();
  reduction.functionals.push_back(functional);
  const bool tames_tail = main.exponential && !controls.whole.empty() &&
                          std::isfinite(pricer->expectation(controls.whole));
  row.controlled = {add_sums_of(cell, spec, value), tames_tail,
                    2e-7 * (unit + (main.rule == PathRule::passage ? 0 : std::abs(typical)))};
  all_controls.push_back(std::move(controls));
  return row;
}

/// Sums need a rough centre and unit, which for a user's functional only its values can give.
MeanRow add_custom(SweepCell& cell, const Spec& spec, const CustomFunctional& custom,
                   Levels& level) {
  constexpr std::uint64_t kPilotPaths = 4;
  const Model& model = cell.job().model;
  const bool sees_underlying = spec.document.contains("underlying") && spec.stream_version > 1;
  const auto times = std::make_shared<std::vector<double>>();
  const auto levels = std::make_shared<std::vector<double>>();
  for (std::size_t point = 0; point < model.grid->points(); ++point) {
    times->push_back(model.grid->time(point));
    if (sees_underlying) levels->push_back(level.at(times->back()));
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
  const Standardised value{true, reduction.functionals.size() + reduction.custom_functionals.size(),
                           far_from_zero ? *lowest : 0, std::isnormal(unit) ? 1 / unit : 1};
  reduction.custom_functionals.emplace_back(evaluate);
  return {add_sums_of(cell, spec, value), blank, cell.miss(custom_questions(model))};
}

}  // namespace

std::vector<MeanRow> add_functionals(SweepCell& cell, const Spec& spec) {
  const auto pricer = std::make_shared<Pricer>(cell, spec.underlying);
  check_drift_convention(cell, spec.underlying);
  check_spot(cell, spec.underlying);
  std::vector<MeanRow> means;
  std::vector<Controls> controls;
  for (const WantedFunctional& wanted : spec.functionals)
    means.push_back(add_built_in(cell, spec, wanted, pricer, controls));
  for (const CustomFunctional& custom : spec.custom_functionals)
    means.push_back(add_custom(cell, spec, custom, pricer->levels()));
  const std::optional<double> target = spec.statistics.target_standard_error;
  for (const MeanRow& mean : means) {
    if (spec.statistics.keep_samples)
      cell.reduction().samples.push_back({true, mean.sums.first.index, 0, 1});
    cell.add_reporter([&cell, mean](const Tally& tally, std::vector<SummaryRow>& rows) {
      rows.push_back(mean.report(cell, tally));
    });
    if (target)
      cell.add_target([mean, target](const Tally& tally) { return mean.standing(tally, *target); });
  }
  cell.make_room();
  fit_controls(cell, *pricer, controls, target.has_value());
  return means;
}

}  // namespace carmats
