#pragma once

#include <memory>
#include <vector>

#include "fit/innovation_law.hpp"
#include "fit/noise_coordinates.hpp"

namespace carmats {

/// Step 2: the driver and the level, from the innovations of step 1.
///
/// Step 1's error pushes innovations out of a subordinator's support. So the objective is
/// Σ E log (f ∗ N(0, s² + m/n)) (z + sZ), with s = 4/√n and m fitted coefficients.
/// Not thread-safe, and neither are its objectives, which it must outlive.
class DriverStep {
 public:
  /// Throws InputError.
  DriverStep(const FitProblem& problem, const SecondOrder& model, std::size_t coefficients);

  [[nodiscard]] const NoiseCoordinates& coordinates() const { return coordinates_; }
  [[nodiscard]] const SecondOrder& model() const { return model_; }
  [[nodiscard]] Objective objective() { return objective(model_); }
  /// With the same coordinates and grids, had step 1 found a slightly different model.
  [[nodiscard]] Objective objective(const SecondOrder& other);
  [[nodiscard]] Eigen::VectorXd best_start();

  /// The mean of the data, beside their seasons and weekdays.
  [[nodiscard]] double level_at(const Eigen::VectorXd& x, const SecondOrder& model) const;

 private:
  struct Smoothed {
    Innovations innovations;
    std::vector<Eigen::VectorXd> weights;  ///< Σ N(x - z; s) on each group's grid.
  };

  [[nodiscard]] std::shared_ptr<const Smoothed> smoothed(Innovations innovations) const;
  template <class Visit>
  void spread(std::size_t group, double innovation, const Visit& visit) const;

  const FitProblem* problem_;
  SecondOrder model_;
  double smoothing_;
  double blur_;
  Groups groups_;
  Innovations innovations_;
  InnovationLaw law_;
  NoiseCoordinates coordinates_;
  double level_unit_;
};

/// That of step 1.
double gaussian_level(const FitProblem& problem, const SecondOrder& model);

}  // namespace carmats
