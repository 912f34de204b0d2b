#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "payoff/contract.hpp"
#include "payoff/expression.hpp"

namespace carmats {

/// A contract whose holder moves between levels of volume. A Bermudan has two: held and exercised.
struct ExerciseTerms {
  /// With the exercise value x, a move by m levels from level q pays
  /// m · (gain · x + up or down, by its sign) + q · resale · x, all discounted.
  struct Date {
    std::size_t point;
    double gain;
    double up = 0;
    double down = 0;
    double resale = 0;
  };

  /// The weights of the dates are their discounts, and `each` is x at each of them. Throws an
  /// InputError that names the term which cannot be met.
  ExerciseTerms(const Contract& contract, const SharedFixings& fixings, const Expression& each);

  /// Every step of the grid up to the last date, with a decision or without.
  [[nodiscard]] std::size_t steps() const { return dates.back().point + 1; }
  [[nodiscard]] std::size_t longest_move() const { return std::max(-lowest_move, highest_move); }

  /// The lowest and the highest level after so many dates that can be reached, and from which the
  /// final terms can be met.
  [[nodiscard]] std::pair<std::int64_t, std::int64_t> allowed(std::size_t done) const;

  /// For one path, in the time of one draw from a table.
  [[nodiscard]] double work(std::size_t inner_draws) const;

  std::size_t levels = 2;
  std::size_t first_level = 0;
  std::pair<std::int64_t, std::int64_t> final_levels{0, 1};
  std::int32_t lowest_move = 0;
  std::int32_t highest_move = 1;
  double volume_step = 1;
  std::vector<Date> dates;
  Expression value;  ///< A fold of x over the dates.

 private:
  void read_swing(const Contract& contract);
  void read_storage(const Contract& contract);

  /// To the largest step that divides every volume. Between its multiples the value is linear, so
  /// no finer step gains anything.
  void widen_step();

  /// A volume as a number of levels.
  [[nodiscard]] std::int32_t levels_in(const char* key, std::optional<double> volume) const;
};

}  // namespace carmats
