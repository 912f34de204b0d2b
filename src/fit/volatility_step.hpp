#pragma once

#include <Eigen/Core>
#include <optional>
#include <string>
#include <vector>

#include "fit/gaussian_step.hpp"
#include "fit/noise_coordinates.hpp"
#include "theory/clock/volatility_filter.hpp"

namespace carmats {

/// A driver with its clock, at E V = 1.
struct ClockedNoise {
  CentredNoise noise;
  Driver driver;  ///< The same, with the mean change of a Lévy process.
  std::optional<Factor> factor;
  Eigen::VectorXd seasons;  ///< The weights of each cosine and sine.

  [[nodiscard]] const Factor* factor_or_null() const { return factor ? &*factor : nullptr; }
};

/// The innovations of any sample on the problem's clock, with the terms of the seasons at their
/// nodes.
struct SeasonalInnovations {
  SeasonalInnovations(const FitProblem& problem, const SecondOrder& model, const Sample& sample,
                      double unit);

  [[nodiscard]] ClockedInnovations at(const Eigen::VectorXd& seasons) const;

  ClockedInnovations plain;
  Eigen::MatrixXd terms;  ///< A column for each cosine and sine.
};

/// The step that takes the place of step 2 under a clock: the driver, V and the seasons, from the
/// innovations of step 1. Its coordinates are those of the noise, and then its own.
class VolatilityStep {
 public:
  enum Name { decay = NoiseCoordinates::count, spread, alpha, first_season };

  /// Without `with_jumps` the driver is Brownian. The problem must outlive it. Throws InputError.
  VolatilityStep(const FitProblem& problem, const SecondOrder& model, bool with_jumps);

  /// V's grid suits the point `near`, and stays as it is.
  [[nodiscard]] Objective objective(const Eigen::VectorXd& near, const SecondOrder& model) const;
  [[nodiscard]] ClockedNoise noise_at(const Eigen::VectorXd& x, const SecondOrder& model) const;
  [[nodiscard]] Objective box() const;
  /// Those of the driver, and those of the volatility.
  [[nodiscard]] std::vector<Estimate> driver_keys(const ClockedNoise& found) const;
  [[nodiscard]] std::vector<Estimate> volatility_keys(const ClockedNoise& found) const;
  [[nodiscard]] std::string key_of(Eigen::Index coordinate) const;
  /// Of the driver's noise over a typical step.
  [[nodiscard]] double unit() const { return std::sqrt(model_.variance * problem_->typical_gap); }

 private:
  const FitProblem* problem_;
  SecondOrder model_;
  std::optional<NoiseCoordinates> coordinates_;
  std::vector<Regressor> seasons_;
};

/// Its outcome.
struct VolatilityFit {
  /// Throws InputError.
  VolatilityFit(const FitProblem& problem, const SecondOrder& model);

  VolatilityStep step;
  Eigen::VectorXd near;  ///< The point that V's grid was last laid out for.
  Optimum best;
  double without_jumps = 0;  ///< The maximum under a Brownian driver.
  ClockedNoise found;

 private:
  void add_jumps(const FitProblem& problem, const SecondOrder& model);
};

}  // namespace carmats
