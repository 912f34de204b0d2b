#pragma once

#include <cstddef>
#include <vector>

#include "theory/accuracy/questions.hpp"
#include "theory/accuracy/trial.hpp"
#include "theory/law/exact_process.hpp"
#include "theory/law/weight_function.hpp"

namespace carmats {

/// What one step adds to the state or to the driver, as a process of its own that starts at zero.
/// In the whole process's basis, a smooth coordinate of a short step would be lost in rounding.
///
/// Its components are the states as the model gives them, and then the outputs, each in a unit
/// that suits it. A clock runs at its mean rate. The whole process must outlive it.
class Innovation {
 public:
  /// No noise is drawn at lags beyond `memory`.
  Innovation(const ExactProcess& whole, double memory, Subject subject, std::size_t step);
  Innovation(const Innovation&) = delete;
  Innovation& operator=(const Innovation&) = delete;
  ~Innovation() = default;

  [[nodiscard]] const ExactProcess& process() const { return process_; }
  [[nodiscard]] double memory() const { return memory_; }
  /// The size in the model's own terms of a component that is 1 here.
  [[nodiscard]] double unit(std::size_t component) const;

  /// Where a trial puts the step's noise; empty if it takes the exact integral.
  [[nodiscard]] std::vector<NoiseNode> nodes(const Trial& trial) const;
  /// The largest relative error of its variance in any direction.
  [[nodiscard]] double variance_error(const Trial& trial) const;

 private:
  [[nodiscard]] Model model_of_step(StateSpace system) const;

  const ExactProcess* whole_;
  double memory_;
  std::size_t step_;
  double length_;
  Dynamics even_;  ///< In a basis where the step's covariance is well conditioned.
  Model model_;
  ExactProcess process_;
};

}  // namespace carmats
