#include "backends/reference_clock.hpp"

#include <algorithm>
#include <cmath>

#include "backends/reference_jumps.hpp"

namespace carmats {

ReferenceClock::ReferenceClock(const Blueprint& blueprint, std::uint64_t path)
    : schedule_(blueprint.schedule),
      clock_(&*schedule_->clock),
      shape_(kClockShapes[clock_->shape]),
      seed_(blueprint.seed),
      path_(path),
      state_(Eigen::VectorXd::Map(clock_->start.data(), shape_.factors)) {
  const std::vector<double>& rows = clock_->filtered;
  if (rows.empty()) return;
  const std::uint32_t word = next_word().read(seed_, 0) >> 8;
  std::size_t row = 0;
  while (row + 2 < rows.size() && word >= rows[row]) row += 2;
  state_(0) = rows[row + 1];
}

double ReferenceClock::variate(std::size_t table) {
  return reference_variate(*schedule_->tables[table], next_word(), seed_);
}

double ReferenceClock::jumps(const ClockLine& line, double time, double coin) {
  const auto length_of = [&](int rung) {
    return rung == 0 ? 0
                     : std::ldexp(rung % 2 == 1 ? clock_->lowest : 0.75 * clock_->lowest, rung / 2);
  };
  double left = std::min(time, clock_->highest);
  double sum = 0;
  for (std::uint32_t draw = 1; draw <= clock_->draws; ++draw) {
    int rung = 0;
    while (length_of(rung + 1) <= left) ++rung;
    left -= length_of(rung);
    if (draw == clock_->draws && coin * (length_of(rung + 1) - length_of(rung)) < left) ++rung;
    if (rung == 0) next_word();
    sum += rung == 0 ? 0 : variate(line.first_table + rung);
  }
  return sum;
}

void ReferenceClock::add_step(std::uint32_t step, Eigen::VectorXd& increment) {
  if (step == 1) {
    stream_step_ = 1;
    words_ = 0;
  }
  const ClockStep own = clock_->steps[schedule_->kind(step)];
  for (const ClockCell& cell : std::span(clock_->cells).subspan(own.first_cell, own.cells)) {
    const double* numbers = &clock_->numbers[cell.numbers];
    const auto of_factor = [&](std::uint32_t place) {
      return Eigen::VectorXd::Map(numbers + place, state_.size());
    };
    const auto of_state = [&](std::uint32_t place) {
      return Eigen::VectorXd::Map(numbers + place, increment.size());
    };
    double jump = 0;
    for (std::uint32_t draw = 0; draw < cell.draws; ++draw)
      jump += variate(clock_->factor_draws[cell.first_draw + draw].first_table);
    const double time = (clock_->seasons.empty() ? 1 : clock_->seasons[cells_++]) *
                        std::max(0.0, numbers[0] + numbers[1] * jump +
                                          of_factor(shape_.time_of_state()).dot(state_));
    const auto change =
        Eigen::MatrixXd::Map(numbers + shape_.factor_change(), state_.size(), state_.size())
            .transpose();
    state_ += change.lazyProduct(state_).eval() + of_factor(shape_.factor_drift()) +
              jump * of_factor(shape_.factor_of_jump());
    if (cell.lines == 0) continue;

    increment += time * of_state(shape_.state_of_time()) + jump * of_state(shape_.state_of_jump());
    const double coin = clock_->draws > 0 ? (next_word().read(seed_, 0) >> 8) * 0x1p-24 : 0;
    for (std::uint32_t index = 0; index < cell.lines; ++index) {
      const ClockLine& line = clock_->lines[index];
      increment += of_state(shape_.state_of_line(index)) *
                   (line.has_jumps != 0 ? jumps(line, time, coin)
                                        : std::sqrt(time) * variate(line.first_table));
    }
  }
}

double ReferenceClock::rate(std::uint32_t step) const {
  return clock_->shown_seasons[step] *
         std::max(0.0, clock_->floor +
                           Eigen::VectorXd::Map(clock_->reading.data(), state_.size()).dot(state_));
}

}  // namespace carmats
