#pragma once

#include <memory>
#include <string>
#include <vector>

#include "estimate/estimation.hpp"
#include "estimate/sensitivities/moved_key.hpp"

namespace carmats {

/// The rows d(functional)/d(key) of one key: differences between two models that differ in that
/// key alone, and share the seed, the method and the cuts of time. Gamma is a second difference in
/// the price, and theta a difference in the time that has passed.
class Sensitivity {
 public:
  /// Throws InputError.
  Sensitivity(const Spec& spec, Valuation& base, std::string key);

  /// Adds its stage and its rows. It must not move afterwards.
  void add_to(Estimation& estimation) const;

  [[nodiscard]] std::size_t legs() const { return moves_.size(); }
  [[nodiscard]] const Job& job_of(std::size_t leg) const { return moves_[leg].valuation->job; }
  /// Whether its moves were changed, to keep clear of a jump or to suit the spread of Y.
  [[nodiscard]] bool is_adjusted() const { return is_adjusted_; }

 private:
  struct Move {
    double shift;
    std::unique_ptr<Valuation> valuation;
  };

  [[nodiscard]] std::string name_of_row(const std::string& functional) const;

  /// Throws an InputError if the key cannot move at all.
  void move_by(double step, const Spec& spec, const MovedKey& number,
               const std::vector<std::size_t>& crossings);
  /// The most that a move shifts level + Y at a payoff's last fixing, in its standard deviations.
  [[nodiscard]] double largest_effect(Valuation& base) const;

  std::string key_;
  bool is_second_order_ = false;
  bool is_adjusted_ = false;
  std::vector<Move> moves_;  ///< By rising shift: two, or three for a second derivative.
};

}  // namespace carmats
