#pragma once

#include <array>
#include <vector>

#include "kernels/clock.hpp"

namespace carmats {

/// What a Schedule has under a clock in place of draws. ClockView says what the members hold.
struct ClockSchedule {
  std::uint32_t shape = 0;
  std::vector<ClockStep> steps;
  std::vector<ClockCell> cells;
  std::vector<double> numbers;
  std::vector<ClockLine> factor_draws;
  std::vector<ClockLine> lines;
  std::vector<double> seasons;
  std::vector<double> shown_seasons;
  std::vector<double> filtered;
  std::uint32_t draws = 0;
  double lowest = 0;
  double highest = 0;
  double floor = 0;
  std::array<double, kMostFactorStates> start{};
  std::array<double, kMostFactorStates> reading{};
};

}  // namespace carmats
