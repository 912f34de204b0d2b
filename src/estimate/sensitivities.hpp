#pragma once

#include <memory>
#include <string>
#include <vector>

#include "estimate/estimation.hpp"
#include "estimate/moved_key.hpp"

namespace carmats {

/// The rows d(functional)/d(key) of one key: differences between two models that differ in that
/// key alone, and share the seed and the method.
class Sensitivity {
 public:
  /// Throws InputError.
  Sensitivity(const Spec& spec, const Settings& given, Valuation& base, std::string key);

  /// Adds its stage and its rows. It must not move afterwards.
  void add_to(Estimation& estimation) const;

 private:
  struct Move {
    double shift;
    std::unique_ptr<Valuation> valuation;
  };

  /// Throws an InputError if the key cannot move at all.
  void move_by(double step, const Spec& spec, const MovedKey& number,
               const std::vector<std::size_t>* crossings);
  /// The most that a move shifts level + Y at a payoff's last fixing, in its standard deviations.
  [[nodiscard]] double largest_effect(Valuation& base) const;

  std::string key_;
  bool is_unfit_ = false;  ///< An earlier release's moves, which today's rules would have changed.
  std::vector<Move> moves_;  ///< The lower, and the upper.
};

}  // namespace carmats
