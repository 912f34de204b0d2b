#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "payoff/contract.hpp"
#include "payoff/expression.hpp"
#include "theory/law/levels.hpp"

namespace carmats {

/// The point of the grid at a time. Throws an InputError under `key`.
std::size_t point_at(const Model& model, const std::string& key, double time);

/// Which of a contract's times count, and how they are weighted.
enum class Window {
  last,     ///< The time `to` alone.
  watch,    ///< Every fixing.
  average,  ///< The same, with the weights of an average.
  strip,    ///< The same but for time 0, each with its discount.
};

/// The fixings of one model's payoffs. Equal ones are made once. Not thread-safe.
class FixingsStore {
 public:
  explicit FixingsStore(const ExactProcess& process) : levels_(process) {}

  /// Throws InputError.
  Fixings of(const Contract& contract, Window window);
  SharedFixings share(const Fixings& fixings);
  /// One of them, with all of the weight.
  SharedFixings alone(const Fixings& fixings, std::size_t index);

  Levels& levels() { return levels_; }
  [[nodiscard]] const Model& model() const { return levels_.process().model(); }
  [[nodiscard]] std::size_t count() const { return count_; }

 private:
  Levels levels_;
  std::vector<SharedFixings> shared_;
  std::size_t count_ = 0;
};

}  // namespace carmats
