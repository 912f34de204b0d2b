#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>

#include "settings/parameter.hpp"
#include "settings/spec.hpp"
#include "simulation/job.hpp"

namespace carmats {

/// A number of the model or the market, by a name such as `spot`, `ar[0]` or `rays[1].weight`.
class MovedKey {
 public:
  /// The job must outlive it. Throws InputError.
  MovedKey(const Spec& spec, const Job& job, const std::string& key);

  /// How far it moves each way, for a relative step.
  [[nodiscard]] double step(double relative) const {
    return std::min(relative * size_, longest_step_);
  }

  [[nodiscard]] bool moves_clock() const { return name_.starts_with("volatility."); }
  [[nodiscard]] bool is_gamma() const { return is_gamma_; }
  [[nodiscard]] bool is_theta() const { return !parameter_; }
  /// Whether the model changes its form within that far below it.
  [[nodiscard]] bool has_break_below(double step) const {
    return name_ == "alpha" && value_ >= 1 && value_ - step < 1;
  }
  /// Whether its own size says nothing of how far it should move.
  [[nodiscard]] bool is_position() const { return name_.starts_with("initial_state"); }
  /// The moved model, on the job's plan. Throws InputError.
  [[nodiscard]] Request request(double shift) const;

 private:
  void take_parameter(const std::string& name);
  void find_underlying();
  void find_in_time(const Spec& spec);
  void find_correlation();
  void find_in_market(const Spec& spec);
  void find_in_model();

  const Job* job_;
  std::string name_;
  std::optional<Parameter> parameter_;  ///< Empty for the time that has passed.
  bool is_gamma_ = false;
  std::size_t underlying_ = 0;
  double longest_step_ = kInfinity;
  double value_ = 0;
  double size_ = 1;
};

}  // namespace carmats
