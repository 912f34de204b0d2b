#pragma once

#include <optional>
#include <vector>

#include "theory/accuracy/compared_laws.hpp"
#include "theory/accuracy/questions.hpp"

namespace carmats {

/// How far the law that a scheme gives to an observable is from the exact one, by Fourier inversion
/// of both. Not thread-safe.
class LawGap {
 public:
  /// No noise is drawn at lags beyond `memory`.
  LawGap(const ExactProcess& process, double memory, const WeightedSum& combination);
  /// For one of its components. It must outlive the gap.
  LawGap(const Innovation& innovation, std::size_t component);
  LawGap(const LawGap&) = delete;
  LawGap& operator=(const LawGap&) = delete;
  ~LawGap() = default;

  /// Whether another sum has the same exact law, which is then inverted only once.
  [[nodiscard]] bool serves(const WeightedSum& combination) const {
    return laws_->serves(combination);
  }
  /// On the sum that it was made for, or one that it serves.
  void try_out(const Trial& trial, const WeightedSum& combination);
  /// For the latest trial. Throws AccuracyError if it cannot be told.
  Discrepancy discrepancy(const Question& question);
  /// What the latest trial adds to the cumulant of an order from 1 to 4.
  [[nodiscard]] double cumulant_bias(int order) const { return laws_->cumulant_bias(order); }
  [[nodiscard]] double deviation() const { return deviation_; }
  /// The largest exact probability of lying within this distance of any one value.
  double most_mass_within(double distance);

 private:
  /// The exact CDF and the scheme's.
  struct Point {
    double x;
    double exact;
    double found;
  };

  void invert_exact_law();
  [[nodiscard]] Point end_point(int sign) const;
  /// Halves each gap that holds too much of the law. Returns whether there was one.
  bool add_points();
  void insert_points(const std::vector<double>& added, std::vector<Point>& points) const;
  void invert_trial();
  [[nodiscard]] Discrepancy cumulant_discrepancy(int highest_order) const;
  [[nodiscard]] Discrepancy level_discrepancy(double level) const;
  [[nodiscard]] Discrepancy price_discrepancy(const Question& question) const;

  std::unique_ptr<ComparedLaws> laws_;
  const Innovation* innovation_ = nullptr;
  bool has_clock_ = false;
  double deviation_;
  double accuracy_;
  std::optional<RoughInversion> exact_;
  double resolution_ = 0;
  std::vector<Point> exact_points_;
  Trial trial_;
  std::vector<Point> points_;  ///< Empty until the trial is inverted.
};

}  // namespace carmats
