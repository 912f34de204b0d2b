#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <span>
#include <vector>

#include "backends/odds.hpp"
#include "simulation/job.hpp"

namespace carmats {

/// The steps of the table scheme as linear algebra, for those who plan a walk.
class Steps {
 public:
  /// `key` asks for the walk. Throws an InputError if the job cannot have one.
  Steps(const Job& job, const char* key);

  [[nodiscard]] Eigen::Index states() const { return schedule_->states; }
  [[nodiscard]] Eigen::MatrixXd transition(std::size_t step) const;
  [[nodiscard]] std::span<const Draw> draws(std::size_t step) const;
  [[nodiscard]] Eigen::VectorXd weights(Draw draw) const;
  [[nodiscard]] Eigen::RowVectorXd readout(std::size_t component) const;

  /// What a step adds to the state, without its far tails, which may have no moments.
  [[nodiscard]] Eigen::VectorXd mean(std::size_t step) const;
  [[nodiscard]] Eigen::MatrixXd covariance(std::size_t step) const;

  /// Y at a step.
  [[nodiscard]] double output(std::size_t step, std::size_t component,
                              const Eigen::VectorXd& state) const;

  /// At the middle of each octave.
  [[nodiscard]] const Odds::ByOctave& variates(Draw draw) const {
    return tables_[draw.table].variates;
  }

 private:
  struct Table {
    Odds::ByOctave variates{};
    double mean = 0;
    double variance = 0;
  };

  const Schedule* schedule_;
  std::vector<Table> tables_;
};

}  // namespace carmats
