#include "estimate/sensitivities.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>

#include "carmats/error.hpp"
#include "estimate/doubts.hpp"
#include "estimate/market_checks.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

bool jumps(const Expression& payoff) {
  return payoff.is(Operation::any) || payoff.is(Operation::first_time) ||
         std::ranges::any_of(payoff.arguments, jumps);
}

/// The variance of a payoff that jumps grows as the step shrinks.
double default_step(const Program& program) {
  return !program.custom_functionals.empty() || std::ranges::any_of(program.functionals, jumps)
             ? 1e-2
             : 1e-3;
}

}  // namespace

Sensitivity::Sensitivity(const Spec& spec, const Settings& given, Valuation& base, std::string key)
    : key_(std::move(key)) {
  const MovedKey number(spec, given, base.job, key_);
  const double relative = spec.sensitivities.step.value_or(default_step(base.program));
  const std::vector<std::size_t> crossings = certain_crossings(base);
  const bool fits = spec.rules.fits_moves_to_model();
  const double step = number.step(relative);
  move_by(step, spec, number, fits ? &crossings : nullptr);
  // A price bends over about one standard deviation of Y, whatever the key's own size is. As for a
  // spot, a relative step of 1 stands for five of them.
  const double excess = largest_effect(base) / (5 * relative);
  const bool is_out_of_scale = excess > 3 || (number.is_position() && excess > 0 && excess < 0.01);
  if (fits && is_out_of_scale) move_by(step / excess, spec, number, &crossings);
  is_unfit_ = !fits && (is_out_of_scale || std::ranges::any_of(moves_, [&](const Move& move) {
                          return certain_crossings(*move.valuation) != crossings;
                        }));
}

double Sensitivity::largest_effect(Valuation& base) const {
  double largest = 0;
  for (std::size_t index = 0; index < base.functionals.size(); ++index) {
    const auto last_of = [&](const Valuation& valuation) {
      return leading_fold(valuation.functionals[index].payoff)->fixings->back();
    };
    const std::size_t component = base.job.model.underlying().component;
    const Marginal& here = base.exact.marginal(component, last_of(base).time);
    for (const Move& move : moves_) {
      const Fixing last = last_of(*move.valuation);
      const double shift = last.level - last_of(base).level +
                           move.valuation->exact.marginal(component, last.time).centre() -
                           here.centre();
      if (here.scale > 0) largest = std::max(largest, std::abs(shift) / here.scale);
    }
  }
  return largest;
}

void Sensitivity::move_by(double step, const Spec& spec, const MovedKey& number,
                          const std::vector<std::size_t>* crossings) {
  // The method is fixed, so there is nothing to ask of the tolerance.
  const AccuracyGoal goal{
      .questions = [](const ExactProcess& /*process*/) { return std::vector<Question>{}; },
      .rules = spec.rules};
  // Near a jump of the price, or the edge of its range, a key moves one way; and less far, as the
  // error is then of first order. Between two jumps it moves less and less.
  std::vector<std::array<double, 2>> choices{{-step, step}};
  for (const double share : {4, 32, 256})
    choices.insert(choices.end(), {{0, step / share}, {-step / share, 0}});
  std::string cause = "the price jumps there";
  for (const std::array<double, 2>& shifts :
       std::span(choices).subspan(number.has_break_below(step) ? 1 : 0)) {
    moves_.clear();
    try {
      for (const double shift : shifts)
        moves_.push_back({shift, std::make_unique<Valuation>(spec, number.settings(shift), goal)});
    } catch (const InputError& error) {
      cause = error.key() + ": " + error.cause();
      continue;
    }
    if (crossings == nullptr || std::ranges::all_of(moves_, [&](const Move& move) {
          return certain_crossings(*move.valuation) == *crossings;
        }))
      return;
  }
  throw InputError("sensitivities.keys",
                   fmt::format("'{}' cannot be moved either way ({})", printable(key_), cause),
                   "Leave it out");
}

void Sensitivity::add_to(Estimation& estimation) const {
  Valuation& lower = *moves_[0].valuation;
  Valuation& upper = *moves_[1].valuation;
  const double width = moves_[1].shift - moves_[0].shift;
  Stage stage({{&lower.job, lower.program, -1 / width}, {&upper.job, upper.program, 1 / width}},
              estimation.block_paths());
  std::vector<MeanRow> rows;
  for (const MeanRow& base : estimation.means()) {
    const std::size_t index = rows.size();
    // A unit of about a slope's size, as sums are cut at a fixed bit.
    const Standardised slope{true, index, 0,
                             std::ldexp(base.sums.first.inverse_scale, std::ilogb(width) + 7)};
    MeanRow& row = rows.emplace_back(MeanRow{stage.add_sums(slope, 4), base.blank, base.discrepancy,
                                             kInfinity, base.is_constant});
    row.blank.statistic = fmt::format("d({})/d({})", base.blank.statistic, key_);
    row.blank.note =
        fmt::format("a difference from {:+.3g} to {:+.3g}", moves_[0].shift, moves_[1].shift);
    if (is_unfit_)
      doubt(row.blank, Code::earlier_release,
            "this move, of an earlier release, crosses a jump or is out of scale (start again in a "
            "new folder)");
    row.exact_accuracy = 5e-7 * (std::abs(base.sums.first.centre) + base.unit()) / width;
    if (index >= lower.functionals.size()) continue;
    row.moment_limit =
        std::min(lower.functionals[index].moment_limit, upper.functionals[index].moment_limit);
    row.exact = [&lower, &upper, index, width] {
      return (upper.pricer.expectation(upper.functionals[index].payoff) -
              lower.pricer.expectation(lower.functionals[index].payoff)) /
             width;
    };
    row.check_tail = [&base](SummaryRow& found, double /*paths*/) {
      if (base.moment_limit <= 3 && found.standard_error > 0)
        doubt(found, Code::heavy_tail,
              "the payoff has no third moment, so the standard error may be too small");
    };
  }
  const std::size_t earlier_sums = estimation.add_stage(std::move(stage));
  for (MeanRow& row : rows) {
    row.sums.first_sum += earlier_sums;
    estimation.add_reporter([&estimation, row](const Tally& tally, std::vector<SummaryRow>& all) {
      all.push_back(row.report(estimation.job(), tally, estimation.row_count()));
    });
  }
}

}  // namespace carmats
