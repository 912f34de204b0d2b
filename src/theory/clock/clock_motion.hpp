#pragma once

#include <Eigen/Core>
#include <vector>

#include "model/model.hpp"
#include "theory/linear/dynamics.hpp"
#include "theory/linear/ladder.hpp"

namespace carmats {

/// What V's state U does over a length of time in which Z does not move.
struct FactorFlow {
  Eigen::MatrixXd change;      ///< e^(At) - I
  Eigen::RowVectorXd reading;  ///< ∫ c e^(As) ds, so that ∫ V = reading · U + floor · t.
};

/// The linear parts of a model under a clock. V = floor + c U and dU = A U dt + b dZ, where the
/// floor stands for Z's drift. With seasons alone the floor is 1, and b and c are 0. The model must
/// outlive it.
struct ClockMotion {
  /// Beyond this weight a kernel is taken as 0, which a law that is good to 1e-12 allows.
  static constexpr double kNegligible = 1e-13;

  /// `process` is Y's, and no lag of a known start is longer than `last_time`.
  ClockMotion(const Model& model, const Dynamics& process, double last_time);

  [[nodiscard]] FactorFlow flow(double time) const;
  /// E V in the long run.
  [[nodiscard]] double mean_rate() const { return floor + c.dot(mean_state); }
  /// What the driver adds on average in a unit of the clock's time; 0 where it has no mean.
  [[nodiscard]] Eigen::VectorXd driver_mean() const;
  /// The mean of Y's state from the noise of a length of time that ends at `time`. V is taken at
  /// its mean, and the seasons as they are at that end.
  [[nodiscard]] Eigen::VectorXd mean_input(double time, double length) const;

  const Model* model;
  Dynamics process;
  std::vector<Rung> ladder;  ///< Y's.
  Dynamics factor;
  std::vector<Rung> factor_ladder;
  Eigen::VectorXd b;
  Eigen::RowVectorXd c;
  double floor = 1;
  double jump_mean = 0;  ///< Of Z in a unit of time, as is the next.
  double jump_variance = 0;
  double relative_variance = 0;  ///< Var V / (E V)² in the long run.
  double slowest_decay = 0;      ///< Of V; 0 with seasons alone.
  double factor_memory = 0;      ///< The lag from which V's kernel is below single precision.
  Eigen::VectorXd mean_state;
  Eigen::VectorXd start;  ///< U(0); the mean, if the start is stationary or filtered.
};

}  // namespace carmats
