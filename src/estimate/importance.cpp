#include "estimate/importance.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <vector>

#include "carmats/error.hpp"
#include "estimate/steps.hpp"
#include "payoff/questions.hpp"
#include "payoff/shapes.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"
#include "support/phase.hpp"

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
  std::uint32_t table;
  const Odds::ByOctave* variates;
  double weight;       ///< At the next fixing of a passage, or in the sum.
  double gap;          ///< From the mean to the event there.
  double last_weight;  ///< At the last fixing, or in the sum.

  [[nodiscard]] double chance_alone() const {
    double chance = 0;
    for (std::size_t octave = 0; octave < variates->size() && weight != 0; ++octave)
      chance += weight * variates->at(octave) >= gap ? Odds::true_odds(octave) : 0;
    return chance;
  }

  [[nodiscard]] Odds::ByOctave spiked(double chance) const {
    Odds::ByOctave odds{};
    for (std::size_t octave = 0; octave < odds.size(); ++octave) {
      const bool is_on_side = (octave < Odds::kOctaves) == (weight > 0);
      odds.at(octave) =
          (1 - chance) * Odds::true_odds(octave) + (is_on_side ? chance / Odds::kOctaves : 0);
    }
    return odds;
  }

  [[nodiscard]] Odds::ByOctave tilted(double theta) const {
    const double top =
        theta * std::max(weight * variates->at(Odds::kOctaves - 1), weight * variates->back());
    Odds::ByOctave odds{};
    double total = 0;
    for (std::size_t octave = 0; octave < odds.size(); ++octave)
      total += odds.at(octave) =
          Odds::true_odds(octave) * std::exp(theta * weight * variates->at(octave) - top);
    for (double& each : odds) each /= total;
    return odds;
  }
};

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
    auto fixing = fixings.rbegin();
    for (std::size_t step = stops.size(); step-- > 0;) {
      if (fixing != fixings.rend() && fixing->point == step) {
        next = event.is_passage ? readout : (next + fixing->weight * readout).eval();
        if (event.is_passage) gap = stops[step] - means[step];
        if (!event.is_passage || fixing == fixings.rbegin()) last = next;
        ++fixing;
      }
      const std::span<const Draw> own = steps.draws(step);
      std::transform(own.rbegin(), own.rend(), std::back_inserter(draws), [&](Draw draw) {
        return AimedDraw{draw.table, &steps.variates(draw), next.dot(steps.weights(draw)), gap,
                         last.dot(steps.weights(draw))};
      });
      next = next.lazyProduct(steps.transition(step)).eval();
      last = last.lazyProduct(steps.transition(step)).eval();
    }
    std::ranges::reverse(draws);
  }

  [[nodiscard]] double tilted_mean(double theta) const {
    pulse();
    double mean = 0;
    for (const AimedDraw& draw : draws) {
      const Odds::ByOctave odds = draw.tilted(theta);
      mean += draw.last_weight *
              std::inner_product(odds.begin(), odds.end(), draw.variates->begin(), 0.0);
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
      count += draw.weight != 0 ? 1 : 0;
    }
    std::vector<double> chances;
    for (const AimedDraw& draw : draws) {
      const double even = draw.weight != 0 ? 1 / count : 0;
      chances.push_back(
          std::min(kMostChance, total > 0 ? 0.8 * draw.chance_alone() / total + 0.2 * even : even));
    }
    return chances;
  }

  std::vector<double> stops;
  std::vector<AimedDraw> draws;
  double last_gap;
};

}  // namespace

bool has_aim(const Expression& payoff) { return event_of(payoff).has_value(); }

std::shared_ptr<const Odds> aimed_odds(Job& job, const Functional& functional, Aim method) {
  const Steps steps(job, kImportanceKey);
  const std::optional<RareEvent> event = event_of(functional.payoff);
  if (!event) {
    throw InputError(
        kImportanceKey,
        fmt::format("'{}' has no strike or barrier of one underlying to aim at",
                    printable(functional.name)),
        "Add an option or a first_passage that has, and name that: every row is weighted");
  }
  if (job.model.start.error)
    throw InputError(kImportanceKey, "it does not serve a start that is filtered from data",
                     "Give initial_state in place of the data, or leave importance out");
  if (job.schedule.jumps_per_path > limits::kWeightedDraws) {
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

  const AimedPath path(job, steps, *event);
  const double theta = path.theta();
  const std::vector<double> chances = path.spike_chances();
  auto odds = std::make_shared<Odds>(event->fixings->component, event->excess.sign, path.stops);
  for (std::size_t index = 0; index < path.draws.size(); ++index) {
    const Odds::ByOctave spiked = path.draws[index].spiked(chances[index]);
    const Odds::ByOctave tilted = path.draws[index].tilted(theta);
    odds->add(path.draws[index].table, method == Aim::tilt ? tilted : spiked,
              method == Aim::spike ? spiked : tilted);
  }
  odds->close();
  return odds;
}

}  // namespace carmats
