#pragma once

#include <Eigen/Core>

#include "backends/backend.hpp"

namespace carmats {

/// The clock of one path, in scalar double precision.
class ReferenceClock {
 public:
  ReferenceClock(const Blueprint& blueprint, std::uint64_t path);

  /// Moves V through the next step, and adds the step's noise to the change of Y's state.
  void add_step(std::uint32_t step, Eigen::VectorXd& increment);
  [[nodiscard]] double rate(std::uint32_t step) const;

 private:
  stream::WordPlace next_word() { return stream::clock_word(path_, stream_step_, words_++); }
  double variate(std::size_t table);
  /// L(time) along a line with jumps.
  double jumps(const ClockLine& line, double time, double coin);

  const Schedule* schedule_;
  const ClockSchedule* clock_;
  ClockShape shape_;
  std::uint64_t seed_;
  std::uint64_t path_;
  std::uint32_t stream_step_ = 0;
  std::uint64_t words_ = 0;
  std::size_t cells_ = 0;
  Eigen::VectorXd state_;
};

}  // namespace carmats
