#pragma once

#include <map>
#include <memory>
#include <vector>

#include "fit/innovation_law.hpp"
#include "fit/noise_coordinates.hpp"

namespace carmats {

/// Step 2: the driver and the level, from the innovations of step 1.
///
/// The objective is Σ E log (f ∗ N(0, b²)) (z + sZ). Not thread-safe, and neither are its
/// objectives, which it must outlive.
class DriverStep {
 public:
  /// With m fitted coefficients, step 1 leaves an error of about √(m/n) in each innovation.
  enum class Mode {
    /// The likelihood, with s = 0. For a law with an edge b is that error, and otherwise less.
    exact,
    /// With s = 4/√n and b² = s² + m/n. That error then cannot bias a law with a sharp edge or
    /// peak.
    smoothed
  };

  /// Throws InputError.
  DriverStep(const FitProblem& problem, const SecondOrder& model, std::size_t coefficients,
             Mode mode);

  [[nodiscard]] const NoiseCoordinates& coordinates() const { return coordinates_; }
  [[nodiscard]] const SecondOrder& model() const { return model_; }
  [[nodiscard]] double blur() const { return blur_; }
  [[nodiscard]] Objective objective() { return objective(model_); }
  /// With the same coordinates and grids, had step 1 found a slightly different model.
  [[nodiscard]] Objective objective(const SecondOrder& other);

  /// Fisher's information of a standardised innovation on its place: 1 for the normal law, and
  /// about 1/w² for a peak of width w.
  [[nodiscard]] double sharpness(const Eigen::VectorXd& x);
  /// The mean of the data beside their other regressors, or the mean change of a Lévy process.
  [[nodiscard]] double level_at(const Eigen::VectorXd& x, const SecondOrder& model) const;

 private:
  struct Data {
    Innovations innovations;
    double log_deviations = 0;
    /// By group and size of its grid: what each point's log density counts for.
    std::map<std::pair<std::size_t, Eigen::Index>, Eigen::VectorXd> weights{};
  };

  [[nodiscard]] std::vector<GridDensity> densities(const Data& data, const SecondOrder& model,
                                                   const Eigen::VectorXd& x);
  [[nodiscard]] const Eigen::VectorXd& weights(Data& data, std::size_t group,
                                               const GridDensity& grid) const;
  template <class Visit>
  void spread(const GridDensity& grid, double innovation, const Visit& visit) const;

  const FitProblem* problem_;
  SecondOrder model_;
  Groups groups_;
  Innovations innovations_;
  std::vector<InnovationLaw::Window> windows_;
  double smoothing_;
  double blur_;
  InnovationLaw law_;
  NoiseCoordinates coordinates_;
  double level_unit_;
};

/// That of step 1.
double gaussian_level(const FitProblem& problem, const SecondOrder& model);

}  // namespace carmats
