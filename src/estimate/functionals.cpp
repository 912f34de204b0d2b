#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "estimate/controls.hpp"
#include "estimate/doubts.hpp"
#include "estimate/estimation.hpp"
#include "estimate/market_checks.hpp"
#include "estimate/payoff_checks.hpp"
#include "estimate/questions.hpp"
#include "payoff/questions.hpp"

namespace carmats {
namespace {

SummaryRow blank_row(const KnownFunctional& functional) {
  const Fixings& fixings = *leading_fold(functional.payoff)->fixings;
  SummaryRow blank{.statistic = functional.name,
                   .t = fixings.back().time,
                   .argument = functional.argument.value_or(kNaN),
                   .component = fixings.component,
                   .is_of_underlying = true};
  for (const std::string& text : functional.remarks) remark(blank, text);
  return blank;
}

MeanRow::Controlled add_controlled_sums(Estimation& estimation, const KnownFunctional& functional,
                                        Standardised value, Controls& controls) {
  Stage& stage = estimation.main_stage();
  value.index = controls.index = stage.reduction().functionals.size();
  stage.reduction().functionals.push_back(functional.payoff);
  const Expression& fold = *leading_fold(functional.payoff);
  const bool tames_tail = fold.fixings->is_exponential() && controls.whole &&
                          std::isfinite(estimation.valuation().pricer.expectation(*controls.whole));
  // Twice the accuracy of an exact value, which is relative to the sizes that go into it.
  const double accuracy =
      2e-7 * (functional.unit + (fold.is(Operation::any) ? 0 : std::abs(functional.typical)));
  return {stage.add_sums(value, estimation.spec().rules.functional_powers()), tames_tail, accuracy};
}

void add_built_in(Estimation& estimation, std::size_t index, std::vector<Controls>& all_controls) {
  const Spec& spec = estimation.spec();
  Valuation& valuation = estimation.valuation();
  const KnownFunctional& functional = valuation.functionals[index];
  // A power of two keeps a payoff that is always zero exactly so.
  const Standardised value{true, index, functional.typical * functional.share_of_underlying,
                           functional.unit > 0 ? std::ldexp(1.0, -std::ilogb(functional.unit)) : 1};
  MeanRow& row = estimation.means().emplace_back(MeanRow{
      estimation.main_stage().add_sums(value, spec.rules.functional_powers()),
      blank_row(functional),
      valuation.exact.discrepancy(payoff_questions(valuation.job.process, functional.payoff)),
      functional.moment_limit, functional.is_constant});
  row.exact = [&valuation, &functional] { return valuation.pricer.expectation(functional.payoff); };
  row.check_tail = [&valuation, &functional](SummaryRow& found, double paths) {
    check_unseen_tail(found, valuation.exact, functional.payoff, paths);
  };
  // Fewer paths would cost less than the fit.
  const bool enough = valuation.job.run.paths >= 1000 || spec.statistics.target_standard_error;
  if (!spec.controls || !enough || row.is_constant || estimation.is_only_checked()) return;
  Controls controls = choose_controls(valuation, functional);
  if (!controls.whole && controls.fitted.empty()) return;
  row.controlled = add_controlled_sums(estimation, functional, value, controls);
  controls.tames_tail = &row.controlled->tames_tail;
  all_controls.push_back(std::move(controls));
}

/// Sums need a rough centre and unit, which for a user's functional only its values can give.
void scale_to(const std::vector<double>& values, Standardised& value) {
  const auto [lowest, highest] = std::minmax_element(values.begin(), values.end());
  const double size = std::max(std::abs(*lowest), std::abs(*highest));
  const double spread = *highest - *lowest;
  const bool far_from_zero = spread > 0 && spread < 1e-3 * size;
  const double unit = far_from_zero ? spread : size;
  value.centre = far_from_zero ? *lowest : 0;
  value.inverse_scale = std::isnormal(unit) ? 1 / unit : 1;
}

void add_custom(Estimation& estimation, std::size_t index) {
  constexpr std::uint64_t kPilotPaths = 4;
  const Spec& spec = estimation.spec();
  const Model& model = estimation.job().model;
  SummaryRow blank{.statistic = spec.custom_functionals[index].name,
                   .t = model.grid->last(),
                   .is_of_underlying = true};
  if (!model.observables.empty() && !spec.rules.custom_functionals_see_underlying()) {
    doubt(
        blank, Code::earlier_release,
        "in a folder of an earlier release it is given Y, and not S (start again in a new folder)");
  }
  Reduction& main = estimation.main_stage().reduction();
  const std::size_t place = main.power_sums.size();
  MeanRow& row = estimation.means().emplace_back(
      MeanRow{estimation.main_stage().add_sums(result(main.functionals.size() + index),
                                               spec.rules.functional_powers()),
              blank, estimation.exact().discrepancy(custom_questions(model))});
  Stage stage({{&estimation.job(), {.custom_functionals = {main.custom_functionals[index]}}}}, 1);
  stage.keep(result(0));
  estimation.add_pilot({stage, {0, kPilotPaths}, [&row, &main, place](const Tally& tally) {
                          scale_to(tally.samples, row.sums.first);
                          main.power_sums[place] = row.sums;
                        }});
}

}  // namespace

void add_functionals(Estimation& estimation) {
  const Spec& spec = estimation.spec();
  check_market(spec, estimation.valuation());
  std::vector<Controls> controls;
  for (std::size_t index = 0; index < spec.functionals.size(); ++index)
    add_built_in(estimation, index, controls);
  for (std::size_t index = 0; index < spec.custom_functionals.size(); ++index)
    add_custom(estimation, index);
  const std::optional<double> target = spec.statistics.target_standard_error;
  for (const MeanRow& mean : estimation.means()) {
    if (spec.statistics.keep_samples) estimation.main_stage().keep(result(mean.sums.first.index));
    estimation.add_reporter(
        [&estimation, &mean](const Tally& tally, std::vector<SummaryRow>& rows) {
          rows.push_back(mean.report(estimation.job(), tally, estimation.row_count()));
        });
    if (target)
      estimation.add_target(
          [&mean, target](const Tally& tally) { return mean.sampling_error(tally, *target); });
  }
  add_control_pilots(estimation, controls);
}

}  // namespace carmats
