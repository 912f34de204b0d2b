#include "estimate/prices/importance.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cassert>
#include <cmath>
#include <numeric>
#include <optional>
#include <vector>

#include "carmats/error.hpp"
#include "payoff/questions.hpp"
#include "payoff/shapes.hpp"
#include "simulation/steps.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"
#include "support/phase.hpp"
#include "theory/filter/filter_error.hpp"

namespace carmats {
namespace {

constexpr const char* kImportanceKey = "statistics.importance";

/// sign · (S - strike) >= 0, at any one of the fixings or for their weighted sum.
struct RareEvent {
  const Fixings* fixings;
  Excess excess;
  bool is_passage;
};

std::optional<RareEvent> event_of_term(const Expression& term) {
  const Expression& inner = term.argument();
  if (term.is(Operation::any) || term.is(Operation::first_time))
    return RareEvent{term.fixings.get(), Excess(inner), true};
  if (term.is(Operation::sum) && inner.is(Operation::positive_part))
    return RareEvent{term.fixings.get(), Excess(inner.argument()), true};
  if (!term.is(Operation::positive_part)) return std::nullopt;
  const bool of_maximum = inner.is(Operation::maximum);
  return RareEvent{leading_fold(inner)->fixings.get(),
                   Excess(of_maximum ? inner.argument() : inner), of_maximum};
}

std::optional<RareEvent> event_of(const Expression& payoff) {
  const std::optional<Barrier> barrier = Barrier::of(payoff);
  const bool skips_barrier = barrier && (!barrier->knocks_in || std::isinf(barrier->reach.strike));
  std::optional<RareEvent> first;
  for_each_plain_term(skips_barrier ? *barrier->payoff : payoff, [&](const Expression& term) {
    if (!first) first = event_of_term(term);
  });
  return first;
}

/// One draw of a path. Its weights are signed so that positive is towards the event.
struct AimedDraw {
  const Odds::ByOctave* variates;
  double weight;       ///< At the next fixing of a passage, or in the sum.
  double gap;          ///< From the mean to the event there.
  double last_weight;  ///< At the last fixing, or in the sum.
  /// For a draw of Z: what a unit of it adds to the variance there, through the clock.
  std::optional<double> spread{};

  [[nodiscard]] bool matters() const { return weight != 0 || spread > 0.0; }

  [[nodiscard]] double chance_alone() const {
    double chance = 0;
    for (std::size_t octave = 0; octave < variates->size() && matters(); ++octave) {
      const double excess = weight * variates->at(octave) - gap;
      const double variance = spread.value_or(0) * variates->at(octave);
      chance +=
          Odds::true_odds(octave) * (variance > 0 ? std::erfc(-excess / std::sqrt(2 * variance)) / 2
                                     : excess >= 0 ? 1
                                                   : 0);
    }
    return chance;
  }

  [[nodiscard]] Odds::ByOctave spiked(double chance) const {
    Odds::ByOctave odds{};
    for (std::size_t octave = 0; octave < odds.size(); ++octave) {
      const bool is_on_side = (octave < Odds::kOctaves) == (weight > 0 || spread);
      odds.at(octave) =
          (1 - chance) * Odds::true_odds(octave) + (is_on_side ? chance / Odds::kOctaves : 0);
    }
    return odds;
  }

  /// By exp(θ Y). That speeds up a clock, which widens the driver's draws `stretch` times.
  [[nodiscard]] Odds::ByOctave tilted(double theta, double stretch) const {
    const double slope = theta * (spread ? weight + theta * *spread / 2 : stretch * weight);
    const double top = std::max(slope * variates->at(Odds::kOctaves - 1), slope * variates->back());
    Odds::ByOctave odds{};
    double total = 0;
    for (std::size_t octave = 0; octave < odds.size(); ++octave)
      total += odds.at(octave) =
          Odds::true_odds(octave) * std::exp(slope * variates->at(octave) - top);
    for (double& each : odds) each /= total;
    return odds;
  }

  [[nodiscard]] double tilted_mean(double theta, double stretch) const {
    const Odds::ByOctave odds = tilted(theta, stretch);
    return std::inner_product(odds.begin(), odds.end(), variates->begin(), 0.0);
  }
};

template <class Item>
std::vector<Item> reversed(std::vector<Item> items) {
  std::ranges::reverse(items);
  return items;
}

struct AimedPath {
  AimedPath(const Job& job, const Steps& steps, const RareEvent& event)
      : stops(job.schedule.points, kInfinity) {
    const Fixings& fixings = *event.fixings;
    const double sign = event.excess.sign;
    std::vector<double> means;
    Eigen::VectorXd state = Eigen::VectorXd::Zero(steps.states());
    for (std::size_t step = 0; step < stops.size(); ++step) {
      state = steps.transition(step).lazyProduct(state).eval() + steps.mean(step);
      means.push_back(sign * steps.output(step, fixings.component, state));
    }
    // The error of a start keeps its true odds, but has a mean.
    for (std::size_t step = 0; job.model.start.error && step < stops.size(); ++step) {
      const Inheritance past = job.process.inheritance(job.model.grid->time(step));
      means[step] += sign * (past.sizes * past.times).sum() *
                     (driver_mean(job.model.driver) - job.model.driver.drift[0]);
    }
    last_gap = sign * strike_of_sum(fixings, event.excess.strike);
    for (const Fixing& fixing : fixings) {
      if (event.is_passage)
        stops[fixing.point] = sign * Observable{.link = fixings.link}.process_value(
                                         fixing.level, event.excess.strike);
      last_gap = event.is_passage ? stops[fixing.point] - means[fixing.point]
                                  : last_gap - fixing.weight * means[fixing.point];
    }

    const Eigen::RowVectorXd readout = sign * steps.readout(fixings.component);
    Eigen::RowVectorXd next = 0 * readout;
    Eigen::RowVectorXd last = next;
    double gap = last_gap;
    Eigen::MatrixXd of_factor = Eigen::MatrixXd::Zero(3, steps.factor(0).size() + 1);
    auto fixing = fixings.rbegin();
    for (std::size_t step = stops.size(); step-- > 0;) {
      if (fixing != fixings.rend() && fixing->point == step) {
        next = event.is_passage ? readout : (next + fixing->weight * readout).eval();
        if (event.is_passage) gap = stops[step] - means[step];
        if (!event.is_passage || fixing == fixings.rbegin()) last = next;
        ++fixing;
      }
      for (const Steps::Cell& cell : reversed(steps.cells(step)))
        add_cell(cell, next, last, gap, of_factor);
      next = next.lazyProduct(steps.transition(step)).eval();
      last = last.lazyProduct(steps.transition(step)).eval();
    }
    if (job.model.clock && !job.schedule.clock->filtered.empty()) add_coin();
    std::ranges::reverse(draws);
  }

  /// Adds its draws, from the last to the first. The rows of `of_factor` say what V's state after
  /// the cell adds to the mean at the next fixing, to that at the last, and to the variance.
  void add_cell(const Steps::Cell& cell, const Eigen::RowVectorXd& next,
                const Eigen::RowVectorXd& last, double gap, Eigen::MatrixXd& of_factor) {
    double own_variance = 0;
    for (const Steps::Variate& draw : reversed(cell.of_driver)) {
      draws.push_back({&draw.table->variates, next.dot(draw.weights), gap, last.dot(draw.weights)});
      own_variance +=
          std::abs(draws.back().weight * draws.back().last_weight) * draw.table->variance;
    }
    variance += own_variance;
    if (cell.has_coin) add_coin();
    if (cell.motion.size() == 0) return;
    of_factor.rightCols(1) << next.dot(cell.drift), last.dot(cell.drift), own_variance / cell.time;
    of_factor = of_factor.lazyProduct(cell.motion).eval();
    const Eigen::VectorXd of_jump = of_factor.rightCols(1);
    for (const Steps::Variate& draw : reversed(cell.of_factor))
      draws.push_back({&draw.table->variates, next.dot(draw.weights) + of_jump(0), gap,
                       last.dot(draw.weights) + of_jump(1), std::max(0.0, of_jump(2))});
  }

  void add_coin() {
    static const Odds::ByOctave none{};
    draws.push_back({&none, 0, 0, 0});
  }

  /// How many times a tilt widens the driver's draws.
  [[nodiscard]] double stretch(double theta) const {
    double added = 0;
    for (const AimedDraw& draw : draws) {
      if (draw.spread > 0.0)
        added += *draw.spread * (draw.tilted_mean(theta, 1) - draw.tilted_mean(0, 1));
    }
    return added > 0 ? std::sqrt(1 + added / variance) : 1;
  }

  [[nodiscard]] double tilted_mean(double theta) const {
    pulse();
    const double wider = stretch(theta);
    double mean = 0;
    for (const AimedDraw& draw : draws) {
      mean += draw.last_weight * (draw.spread ? 1 : wider) * draw.tilted_mean(theta, wider);
      if (!draw.spread && wider > 1)
        mean -= draw.last_weight * (wider - 1) * draw.tilted_mean(0, 1);
    }
    return mean;
  }

  /// It puts the mean on the event.
  [[nodiscard]] double theta() const {
    if (!std::isnormal(last_gap) || last_gap < 0) return 0;
    const double wanted = tilted_mean(0) + last_gap;
    std::pair bits{-10.0, 22.0};
    while (bits.second - bits.first > 1e-3) {
      const double middle = (bits.first + bits.second) / 2;
      (tilted_mean(std::exp2(middle) / last_gap) < wanted ? bits.first : bits.second) = middle;
    }
    return std::exp2(bits.first) / last_gap;
  }

  /// Four fifths go by the chance of reaching the event alone, and the rest evenly.
  [[nodiscard]] std::vector<double> spike_chances() const {
    // A lone draw keeps some of its true odds, for the other rows.
    constexpr double kMostChance = 0.9;

    double total = 0;
    double count = 0;
    for (const AimedDraw& draw : draws) {
      total += draw.chance_alone();
      count += draw.matters() ? 1 : 0;
    }
    std::vector<double> chances;
    for (const AimedDraw& draw : draws) {
      const double even = draw.matters() ? 1 / count : 0;
      chances.push_back(
          std::min(kMostChance, total > 0 ? 0.8 * draw.chance_alone() / total + 0.2 * even : even));
    }
    return chances;
  }

  std::vector<double> stops;
  std::vector<AimedDraw> draws;
  double last_gap;
  double variance = 0;  ///< That the driver's draws give.
};

}  // namespace

bool has_aim(const Expression& payoff) { return event_of(payoff).has_value(); }

std::size_t weighted_draws(const Schedule& schedule) {
  const std::optional<ClockSchedule>& clock = schedule.clock;
  std::size_t draws = clock && !clock->filtered.empty() ? 1 : 0;
  for (std::uint32_t step = 0; step < schedule.points; ++step) {
    draws += schedule.kinds[schedule.kind(step)].draws;
    if (!clock) continue;
    const ClockStep own = clock->steps[schedule.kind(step)];
    draws += own.variates;
    for (const ClockCell& cell : std::span(clock->cells).subspan(own.first_cell, own.cells))
      draws += cell.lines > 0 && clock->draws > 0 ? 1 : 0;
  }
  return draws;
}

std::shared_ptr<const Odds> aimed_odds(Job& job, const std::vector<KnownFunctional>& functionals,
                                       const WantedStatistics& wanted) {
  const Functional& functional =
      *std::ranges::find(functionals, *wanted.importance, &Functional::name);
  const Aim method = wanted.importance_method;
  const std::optional<RareEvent> event = event_of(functional.payoff);
  if (!event) {
    throw InputError(
        kImportanceKey,
        fmt::format("'{}' has no strike or barrier of one underlying to aim at",
                    printable(functional.name)),
        "Add an option or a first_passage that has, and name that: every row is weighted");
  }
  if (job.method.scheme == Scheme::table && job.schedule.jumps_per_path > limits::kWeightedDraws) {
    throw InputError(kImportanceKey,
                     fmt::format("a path has {:.0f} draws, past its limit of {:.0f}",
                                 job.schedule.jumps_per_path, limits::kWeightedDraws),
                     "Use fewer steps");
  }
  if (method != Aim::both) {
    job.diagnostics.warn(Code::heavy_tail,
                         "one importance_method alone can miss the paths that matter, with a "
                         "standard error that looks sound; use both");
  }

  const Steps steps(job, kImportanceKey);
  const AimedPath path(job, steps, *event);
  assert(path.draws.size() == weighted_draws(job.schedule));
  const double theta = path.theta();
  const double stretch = path.stretch(theta);
  const std::vector<double> chances = path.spike_chances();
  auto odds = std::make_shared<Odds>(event->fixings->component, event->excess.sign, path.stops);
  for (std::size_t index = 0; index < path.draws.size(); ++index) {
    const Odds::ByOctave spiked = path.draws[index].spiked(chances[index]);
    const Odds::ByOctave tilted = path.draws[index].tilted(theta, stretch);
    odds->add(method == Aim::tilt ? tilted : spiked, method == Aim::spike ? spiked : tilted);
  }
  return odds;
}

}  // namespace carmats
