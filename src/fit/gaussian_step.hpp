#pragma once

#include <vector>

#include "fit/optimiser.hpp"
#include "fit/polynomials.hpp"
#include "fit/problem.hpp"

namespace carmats {

/// All that the Gaussian likelihood depends on.
struct SecondOrder {
  std::vector<double> ar;
  std::vector<double> ma;
  double variance = 1;       ///< Of the driver.
  double noise = 0;          ///< The standard deviation that adds to any listed error.
  Eigen::VectorXd slopes{};  ///< Of the free regressors.
};

/// The filter of the given rows of data.
Kalman filter_of(const FitProblem& problem, const SecondOrder& model, const Eigen::MatrixXd& series,
                 const Kalman::Stream& stream = {});
/// The data less their level.
Eigen::RowVectorXd residuals_of(const FitProblem& problem, const SecondOrder& model);

/// The level so long after a row of any sample on the problem's clock. A Lévy process has it only
/// up to a constant.
double level_of(const FitProblem& problem, const SecondOrder& model, const Sample& sample,
                std::size_t row, double later = 0);
/// The variance of the noise at each row, over that of the driver; empty for none.
Eigen::VectorXd relative_noise(const Sample& sample, const SecondOrder& model);

/// The likelihood at the best slopes and, if `scales`, the best variance, which it sets.
double profile_likelihood(const FitProblem& problem, SecondOrder& model, bool scales);

/// Step 1 for one order. Its coordinates are those of a(z), of b(z), the variance and the noise.
class GaussianStep {
 public:
  /// A lower order that only gives starts is not `constrained` by fixed coefficients.
  GaussianStep(const FitProblem& problem, Order order, bool constrained);

  [[nodiscard]] Order order() const { return order_; }
  /// The number of coefficients that are estimated.
  [[nodiscard]] std::size_t coefficients() const;
  [[nodiscard]] std::size_t parameters() const;

  /// Over the coordinates, with the rest at its best.
  [[nodiscard]] Objective profile() const;
  [[nodiscard]] Eigen::VectorXd start(const Monic& ar, const Monic& ma) const;
  [[nodiscard]] SecondOrder best_at(const Eigen::VectorXd& x) const;

  /// Over the coordinates and then the slopes, each in units of the series' spread.
  [[nodiscard]] Objective whole() const;
  [[nodiscard]] Eigen::VectorXd completed(const Eigen::VectorXd& x) const;
  [[nodiscard]] SecondOrder model_at(const Eigen::VectorXd& x) const;

  /// Of those coordinates, up to a constant: flat, but for a logistic law of each log rate about
  /// that of a typical gap. For a slow root, the correlation over a gap is then about uniform.
  [[nodiscard]] double log_prior(const Eigen::VectorXd& x) const;

 private:
  /// With a coefficient fixed, the coordinates are the logarithms of all of them.
  struct Polynomial {
    std::vector<std::optional<double>> fixed;

    [[nodiscard]] bool is_plain() const;
    [[nodiscard]] Monic at(const Eigen::VectorXd& x) const;
    [[nodiscard]] Eigen::VectorXd coordinates(const Monic& polynomial) const;
    /// The power of a rate that a coordinate is the logarithm of.
    [[nodiscard]] double rates(Eigen::Index i) const {
      return static_cast<double>(is_plain() ? std::min<Eigen::Index>(2, i + 1) : i + 1);
    }
    void bound(double slowest, double fastest, Eigen::Index first, Objective& box) const;
  };

  [[nodiscard]] double gain(const SecondOrder& model) const;
  [[nodiscard]] bool is_allowed(const SecondOrder& model) const;
  [[nodiscard]] Objective box(bool with_variance) const;
  [[nodiscard]] Eigen::Index variance_index() const {
    return static_cast<Eigen::Index>(order_.p + order_.q);
  }

  const FitProblem* problem_;
  Order order_;
  Polynomial ar_;
  Polynomial ma_;
  double leading_ = 1;  ///< b_q
  std::optional<double> variance_;
  bool scales_;  ///< The best variance has a closed form.
};

}  // namespace carmats
