#include "payoff/exercise_terms.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <string>

#include "carmats/error.hpp"
#include "payoff/kinds.hpp"
#include "support/checks.hpp"
#include "support/limits.hpp"

namespace carmats {
namespace {

[[noreturn]] void refuse_volume(const char* key, const std::string& cause, const char* remedy) {
  throw InputError(std::string("functionals.") + key, cause, remedy);
}

}  // namespace

ExerciseTerms::ExerciseTerms(const Contract& contract, const SharedFixings& fixings,
                             const Expression& each)
    : value(fold(Operation::sum, fixings, each)) {
  const Right right = rules_of(*contract.kind).right;
  if (right != Right::once) volume_step = contract.volume_step;
  for (const Fixing& fixing : *fixings)
    dates.push_back({fixing.point, volume_step * fixing.weight});
  if (right == Right::swing) read_swing(contract);
  if (right == Right::storage) read_storage(contract);
  // Costs that add up to less than 0 would pay for moving to and fro.
  if (contract.injection_cost.value_or(0) + contract.withdrawal_cost.value_or(0) >= 0) widen_step();
}

void ExerciseTerms::widen_step() {
  const std::array<std::int64_t, 6> volumes{static_cast<std::int64_t>(levels - 1),
                                            static_cast<std::int64_t>(first_level),
                                            final_levels.first,
                                            final_levels.second,
                                            lowest_move,
                                            highest_move};
  const auto factor = static_cast<std::int32_t>(std::accumulate(
      volumes.begin(), volumes.end(), std::int64_t{0}, std::gcd<std::int64_t, std::int64_t>));
  levels = (levels - 1) / factor + 1;
  first_level /= factor;
  final_levels = {final_levels.first / factor, final_levels.second / factor};
  lowest_move /= factor;
  highest_move /= factor;
  volume_step *= factor;
  for (Date& date : dates)
    date = {date.point, factor * date.gain, factor * date.up, factor * date.down,
            factor * date.resale};
}

std::int32_t ExerciseTerms::levels_in(const char* key, std::optional<double> volume) const {
  if (!volume) refuse_volume(key, "it is missing", "Give a volume");
  const double count = *volume / volume_step;
  if (count > limits::kLevels) {
    refuse_volume(key,
                  fmt::format("it is {:.6g} steps of volume, past the limit of {:.0f}", count,
                              limits::kLevels),
                  "Raise exercise.volume_step");
  }
  if (std::abs(count - std::round(count)) > 1e-12 * count) {
    refuse_volume(
        key, fmt::format("{} is not a multiple of the step of volume, {}", *volume, volume_step),
        "Give an exercise.volume_step that divides every volume");
  }
  return static_cast<std::int32_t>(std::lround(count));
}

void ExerciseTerms::read_swing(const Contract& contract) {
  const std::int64_t take = levels_in("max_take", contract.max_take.value_or(1));
  const std::int64_t least = levels_in("min_total", contract.min_total.value_or(0));
  const std::int64_t most = levels_in("max_total", contract.max_total);
  const std::int64_t within_reach = take * std::ssize(dates);
  if (least > most)
    refuse_volume("min_total", "it is above max_total", "Lower it, or raise max_total");
  if (least > within_reach) {
    refuse_volume("min_total",
                  fmt::format("max_take at all {} dates adds up to only {:.10g}", dates.size(),
                              volume_step * static_cast<double>(within_reach)),
                  "Lower it, raise max_take, or add dates");
  }
  final_levels = {least, std::min(most, within_reach)};
  levels = final_levels.second + 1;
  highest_move = static_cast<std::int32_t>(std::min(take, most));
}

void ExerciseTerms::read_storage(const Contract& contract) {
  const std::int32_t capacity = levels_in("capacity", contract.capacity);
  const std::int32_t first = levels_in("inventory", contract.inventory.value_or(0));
  highest_move = std::min(capacity, levels_in("max_injection", contract.max_injection));
  lowest_move = -std::min(capacity, levels_in("max_withdrawal", contract.max_withdrawal));
  const std::int32_t last = levels_in("final_inventory", contract.final_volume);
  if (std::max(first, last) > capacity)
    refuse_volume(first > capacity ? "inventory" : "final_inventory", "it is above the capacity",
                  "Lower it, or raise capacity");
  if (lowest_move == highest_move)
    refuse_volume("max_injection", "it is 0, as max_withdrawal is, so nothing can be decided",
                  "Raise one of them");
  levels = capacity + 1;
  first_level = first;
  final_levels = {last, contract.sells_what_is_left() ? capacity : last};
  if (const auto [lowest, highest] = allowed(0); lowest > highest) {
    refuse_volume("final_inventory",
                  fmt::format("{} at all {} dates does not reach it from the inventory",
                              last > first ? "max_injection" : "max_withdrawal", dates.size()),
                  "Bring it nearer, raise that rate, or add dates");
  }
  for (Date& date : dates)
    date = {date.point, -date.gain, -date.gain * contract.injection_cost.value_or(0),
            date.gain * contract.withdrawal_cost.value_or(0)};

  // What the last move puts in is sold again at once, and what it takes out is sold anyway.
  if (contract.sells_what_is_left()) dates.back().resale = -std::exchange(dates.back().gain, 0);
}

std::pair<std::int64_t, std::int64_t> ExerciseTerms::allowed(std::size_t done) const {
  const auto past = static_cast<std::int64_t>(done);
  const std::int64_t left = std::ssize(dates) - past;
  const auto first = static_cast<std::int64_t>(first_level);
  return {std::max({std::int64_t{0}, first + past * lowest_move,
                    final_levels.first - left * highest_move}),
          std::min({static_cast<std::int64_t>(levels) - 1, first + past * highest_move,
                    final_levels.second - left * lowest_move})};
}

double ExerciseTerms::work(std::size_t inner_draws) const {
  const double vectors = std::ceil(static_cast<double>(levels) / 8);
  return static_cast<double>(steps() * inner_draws) *
         (2 + vectors * (highest_move - lowest_move + 1) / 2);
}

}  // namespace carmats
