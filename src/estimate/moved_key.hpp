#pragma once

#include <string>

#include "settings/spec.hpp"
#include "simulation/job.hpp"

namespace carmats {

/// A number of the model or the market, by a name such as `spot`, `ar[0]` or `rays[1].weight`.
class MovedKey {
 public:
  /// Throws InputError.
  MovedKey(const Spec& spec, const Settings& given, const Job& job, const std::string& key);

  /// How far it moves each way, for a relative step.
  [[nodiscard]] double step(double relative) const {
    return std::min(relative * size_, longest_step_);
  }

  [[nodiscard]] bool moves_clock() const { return name_.starts_with("volatility."); }
  [[nodiscard]] bool is_gamma() const { return is_gamma_; }
  [[nodiscard]] bool is_theta() const { return place_ == Place::time; }
  /// Whether the model changes its form within that far below it.
  [[nodiscard]] bool has_break_below(double step) const {
    return name_ == "alpha" && value_ >= 1 && value_ - step < 1;
  }
  /// Whether its own size says nothing of how far it should move.
  [[nodiscard]] bool is_position() const { return name_.starts_with("initial_state"); }
  /// The job's settings, with its method fixed.
  [[nodiscard]] Settings settings(double shift) const;

 private:
  enum class Place { model, market, constants, correlation, time };

  void find_underlying(const Job& job);
  void find_in_time(const Spec& spec, const Job& job);
  void find_correlation();
  void find_in_market(const Spec& spec, const Job& job);
  void find_in_model(const Job& job);

  std::string name_;
  Settings keys_;
  Place place_ = Place::model;
  bool is_gamma_ = false;
  std::size_t underlying_ = 0;
  std::pair<std::size_t, std::size_t> pair_{};  ///< Of a correlation.
  double longest_step_ = kInfinity;
  double value_ = 0;
  double size_ = 1;
};

}  // namespace carmats
