#pragma once

#include <string>

#include "experiment/cell.hpp"

namespace carmats {

/// A number of the model or the market, by a name such as `spot`, `ar[0]` or `rays[1].weight`.
class MovedKey {
 public:
  /// Throws InputError.
  MovedKey(const SweepCell& cell, const Spec& spec, const Settings& given, const std::string& key);

  /// How far it moves each way, for a relative step.
  [[nodiscard]] double step(double relative) const { return relative * size_; }
  /// Whether the model changes its form within that far below it.
  [[nodiscard]] bool has_break_below(double step) const {
    return name_ == "alpha" && value_ >= 1 && value_ - step < 1;
  }

  /// The cell's settings, with its method fixed.
  [[nodiscard]] Settings settings(double shift) const;
  [[nodiscard]] Underlying underlying(double shift) const;

 private:
  void find_in_market(const SweepCell& cell, const Spec& spec);
  void find_in_model(const SweepCell& cell);

  std::string name_;
  Underlying underlying_;
  Json keys_;
  Json::json_pointer place_;  ///< Empty for a key of the market.
  double value_ = 0;
  double size_ = 1;
};

}  // namespace carmats
