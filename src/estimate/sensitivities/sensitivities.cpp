#include "estimate/sensitivities/sensitivities.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>

#include "carmats/error.hpp"
#include "estimate/doubts.hpp"
#include "estimate/prices/importance.hpp"
#include "estimate/prices/market_checks.hpp"
#include "estimate/questions.hpp"
#include "exercise/policy_layout.hpp"
#include "payoff/shapes.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

bool jumps(const Expression& payoff) {
  return payoff.is(Operation::any) || payoff.is(Operation::first_time) ||
         payoff.is(Operation::reached) || payoff.is(Operation::passed) ||
         std::ranges::any_of(payoff.arguments, jumps);
}

/// The variance of a payoff that jumps grows as the step shrinks.
double default_step(const Valuation& base, const MovedKey& number) {
  const Program& program = base.program;
  // Under a clock a path jumps too, where a cell's time moves on to another table.
  const bool picks_tables =
      base.job.model.clock && base.job.model.driver.has_jumps() && number.moves_clock();
  const bool is_rough = picks_tables || !program.custom_functionals.empty() ||
                        std::ranges::any_of(program.functionals, jumps);
  // A second difference has a jump in the payoff's slope, and a time moves the whole grid.
  if (number.is_gamma()) return is_rough ? 4e-2 : 2e-2;
  return is_rough || number.is_theta() ? 1e-2 : 1e-3;
}

}  // namespace

Sensitivity::Sensitivity(const Spec& spec, Valuation& base, std::string key)
    : key_(std::move(key)) {
  const MovedKey number(spec, base.job, key_);
  is_second_order_ = number.is_gamma();
  if (spec.has_exercise() && (number.is_gamma() || number.is_theta())) {
    throw InputError(
        "sensitivities.keys",
        fmt::format(
            "'{}' does not serve a contract with exercise, whose policy would have to move too",
            printable(key_)),
        "Leave it out, and compare runs at other spots or dates");
  }
  const double relative = spec.sensitivities.step.value_or(default_step(base, number));
  const std::vector<std::size_t> crossings = certain_crossings(base);
  const double step = number.step(relative);
  move_by(step, spec, number, crossings);
  // A price bends over about one standard deviation of Y, whatever the key's own size is. As for a
  // spot, a relative step of 1 stands for five of them.
  const double excess = largest_effect(base) / (5 * relative);
  const bool is_out_of_scale = excess > 3 || (number.is_position() && excess > 0 && excess < 0.01);
  if (!is_out_of_scale) return;
  is_adjusted_ = true;
  move_by(step / excess, spec, number, crossings);
}

double Sensitivity::largest_effect(Valuation& base) const {
  double largest = 0;
  for (std::size_t index = 0; index < base.functionals.size(); ++index) {
    const auto last_of = [&](const Valuation& valuation) {
      SharedFixings first;
      const Expression& payoff = valuation.functionals[index].payoff;
      for_each_reading(payoff, [&](const SharedFixings& read) { first = first ? first : read; });
      return is_like_a_kind(payoff) ? leading_fold(payoff)->fixings : first;
    };
    const SharedFixings own = last_of(base);
    for (const Move& move : moves_) {
      const SharedFixings moved = last_of(*move.valuation);
      if (!own || !moved) continue;
      const Marginal& here = base.exact.marginal(own->component, own->back().time);
      const double shift =
          moved->back().level - own->back().level +
          move.valuation->exact.marginal(moved->component, moved->back().time).centre() -
          here.centre();
      if (here.scale > 0) largest = std::max(largest, std::abs(shift) / here.scale);
    }
  }
  return largest;
}

void Sensitivity::move_by(double step, const Spec& spec, const MovedKey& number,
                          const std::vector<std::size_t>& crossings) {
  const AccuracyGoal goal = goal_without_questions(spec);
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
      for (const double shift : is_second_order_
                                    ? std::vector{shifts[0], (shifts[0] + shifts[1]) / 2, shifts[1]}
                                    : std::vector{shifts[0], shifts[1]}) {
        moves_.push_back({shift, std::make_unique<Valuation>(spec, number.request(shift), goal)});
      }
    } catch (const InputError& error) {
      cause = error.key() + ": " + error.cause();
      continue;
    }
    if (std::ranges::all_of(moves_, [&](const Move& move) {
          return certain_crossings(*move.valuation) == crossings;
        }))
      return;
    is_adjusted_ = true;
  }
  throw InputError("sensitivities.keys",
                   fmt::format("'{}' cannot be moved either way ({})", printable(key_), cause),
                   "Leave it out");
}

std::string Sensitivity::name_of_row(const std::string& functional) const {
  const bool has_own_name = key_ == "theta" || is_second_order_;
  return has_own_name ? fmt::format("{}({})", key_, functional)
                      : fmt::format("d({})/d({})", functional, key_);
}

void Sensitivity::add_to(Estimation& estimation) const {
  const double gap = moves_[1].shift - moves_[0].shift;
  const double width = is_second_order_ ? gap * gap : gap;
  const std::vector<double> factors =
      is_second_order_ ? std::vector{1.0, -2.0, 1.0} : std::vector{-1.0, 1.0};
  std::vector<Leg> legs;
  std::shared_ptr<const Odds> odds = estimation.reduction().odds;
  for (const Move& move : moves_) {
    Program program = move.valuation->program;
    // The policy is held fixed.
    for (std::size_t i = 0; i < program.exercises.size(); ++i) {
      program.exercises[i].policy = estimation.reduction().exercises[i].policy;
      program.exercises[i].inner_draws = estimation.reduction().exercises[i].inner_draws;
      program.exercises[i].from_start = start_in_steps(move.valuation->job);
    }
    // So are the odds, unless a move changes the number of draws.
    if (odds && odds->draws() != weighted_draws(move.valuation->job.schedule))
      odds = aimed_odds(move.valuation->job, move.valuation->functionals,
                        estimation.spec().statistics);
    program.odds = odds;
    for (std::size_t i = 0; i < program.functionals.size(); ++i) {
      if (estimation.means()[i].is_weighted)
        program.functionals[i] = weighted(program.functionals[i]);
    }
    legs.push_back({&move.valuation->job, program, factors[legs.size()] / width});
  }
  Stage stage(legs, estimation.block_paths());
  std::vector<MeanRow> rows;
  for (const MeanRow& base : estimation.means()) {
    const std::size_t index = rows.size();
    // A unit of about a slope's size, as sums are cut at a fixed bit.
    const Standardised slope{true, index, 0,
                             std::ldexp(base.sums.first.inverse_scale, std::ilogb(width) + 7)};
    MeanRow& row = rows.emplace_back(MeanRow{stage.add_sums(slope, 4), base.blank, base.discrepancy,
                                             kInfinity, base.is_constant});
    row.blank.statistic = name_of_row(base.blank.statistic);

    row.prefers_exact = base.prefers_exact;
    row.is_weighted = base.is_weighted;
    row.has_known_tails = base.has_known_tails;
    row.blank.note =
        fmt::format("a difference from {:+.3g} to {:+.3g}", moves_[0].shift, moves_.back().shift);
    row.exact_accuracy = 5e-7 * (std::abs(base.sums.first.centre) + base.unit()) / width;
    if (index >= estimation.valuation().functionals.size()) continue;
    for (const Move& move : moves_)
      row.moment_limit =
          std::min(row.moment_limit, move.valuation->functionals[index].moment_limit);
    row.exact = [this, factors, index, width, has_exact = static_cast<bool>(base.exact)] {
      double sum = has_exact ? 0 : kNaN;
      for (std::size_t i = 0; i < moves_.size() && !std::isnan(sum); ++i)
        sum += factors[i] * moves_[i].valuation->pricer.expectation(
                                moves_[i].valuation->functionals[index].payoff);
      return sum / width;
    };
    row.check_tail = [&base](SummaryRow& found, double /*paths*/) {
      if (base.has_known_tails && base.moment_limit <= 3 && found.standard_error > 0)
        doubt(found, Code::heavy_tail,
              "the payoff has no third moment, so the standard error may be too small");
    };
  }
  const std::size_t earlier_sums = estimation.add_stage(std::move(stage));
  for (MeanRow& row : rows) {
    row.sums.first_sum += earlier_sums;
    estimation.add_slope(std::move(row));
  }
}

}  // namespace carmats
