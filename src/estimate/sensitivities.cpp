#include "estimate/sensitivities.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>

#include "carmats/error.hpp"
#include "estimate/doubts.hpp"
#include "estimate/moved_key.hpp"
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

Sensitivity::Sensitivity(const Spec& spec, const Settings& given, const Valuation& base,
                         std::string key)
    : key_(std::move(key)) {
  const MovedKey number(spec, given, base.job, key_);
  const double step = number.step(spec.sensitivities.step.value_or(default_step(base.program)));
  // The method is fixed, so there is nothing to ask of the tolerance.
  const AccuracyGoal goal{[](const ExactProcess& /*process*/) { return std::vector<Question>{}; }};
  // At the edge of its range a key moves one way, and less far, as the error is then of first
  // order.
  const std::array<std::array<double, 2>, 3> choices{
      {{-step, step}, {0, step / 4}, {-step / 4, 0}}};
  for (std::size_t choice = number.has_break_below(step) ? 1 : 0; moves_.size() < 2; ++choice) {
    moves_.clear();
    try {
      for (const double shift : choices.at(choice))
        moves_.push_back({shift, std::make_unique<Valuation>(spec, number.settings(shift), goal)});
    } catch (const InputError& error) {
      if (choice + 1 < choices.size()) continue;
      throw InputError("sensitivities.keys",
                       fmt::format("'{}' cannot be moved either way ({}: {})", printable(key_),
                                   error.key(), error.cause()),
                       "Leave it out");
    }
  }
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
