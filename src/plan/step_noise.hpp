#pragma once

#include <Eigen/Core>
#include <memory>
#include <vector>

#include "plan/method.hpp"
#include "plan/schedule.hpp"

namespace carmats {

/// What a scheme draws in a step, and what it adds for the rest of the driver.
class StepNoise {
 public:
  StepNoise() = default;
  StepNoise(const StepNoise&) = delete;
  StepNoise& operator=(const StepNoise&) = delete;
  virtual ~StepNoise() = default;

  /// Appends the strata or draws of a step, for the lags up to `span`.
  virtual void add(std::size_t step, double span, Eigen::VectorXd& drift) = 0;

  double memory = 0;                    ///< Nothing is drawn at longer lags.
  Eigen::VectorXd steady_input;         ///< Per unit time, as are the next two.
  Eigen::VectorXd drawn_mean;           ///< It stands in where nothing is drawn.
  Eigen::MatrixXd gaussian_covariance;  ///< Empty for no Gaussian term.
};

/// These write to `schedule`, and all arguments must outlive them.
std::unique_ptr<StepNoise> series_noise(const ExactProcess& process, bool double_precision,
                                        Schedule& schedule);
std::unique_ptr<StepNoise> table_noise(const ExactProcess& process, const Method& method,
                                       bool double_precision, std::size_t threads,
                                       Schedule& schedule);

std::unique_ptr<StepNoise> clock_noise(const ExactProcess& process, const Method& method,
                                       bool double_precision, std::size_t threads,
                                       Schedule& schedule);

template <class Numbers>
void append_rows(const Numbers& matrix, std::vector<double>& to) {
  for (Eigen::Index row = 0; row < matrix.rows(); ++row) {
    for (Eigen::Index column = 0; column < matrix.cols(); ++column)
      to.push_back(matrix(row, column));
  }
}

}  // namespace carmats
