#include "model/calendar.hpp"

#include <cmath>
#include <numbers>

#include "io/dates.hpp"

namespace carmats {

int Calendar::weekday(double time) const { return weekday_of(origin + time); }

std::complex<double> Calendar::season_phase(double time, double period) const {
  return std::polar(1.0, 2 * std::numbers::pi * std::remainder((origin + time) / period, 1));
}

}  // namespace carmats
