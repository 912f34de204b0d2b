#include "model/grid.hpp"

#include <algorithm>
#include <cmath>

namespace carmats {

double Grid::time(std::size_t point) const {
  if (!is_regular()) return times_[point];
  if (point + 1 == points_) return horizon_;
  return horizon_ * static_cast<double>(point) / static_cast<double>(points_ - 1);
}

double Grid::step(std::size_t point) const {
  return is_regular() ? horizon_ / static_cast<double>(points_ - 1)
                      : times_[point] - times_[point - 1];
}

double Grid::mean_step(bool from_zero) const {
  if (is_regular()) return step(1);
  double steps = from_zero && first() > 0 ? 1 : 0;
  for (std::size_t point = 1; point < points_; ++point) steps += step(point) > 0 ? 1 : 0;
  return steps == 0 ? 0 : (last() - (from_zero ? 0 : first())) / steps;
}

std::optional<std::size_t> Grid::find(double wanted) const {
  if (!(wanted >= 0)) return std::nullopt;
  const auto highest = static_cast<double>(points_ - 1);
  const auto after = static_cast<std::size_t>(std::min(
      highest, is_regular()
                   ? std::ceil(wanted / horizon_ * highest)
                   : static_cast<double>(std::lower_bound(times_.begin(), times_.end(), wanted) -
                                         times_.begin())));
  const std::size_t before = after > 0 ? after - 1 : 0;
  const std::size_t nearest = wanted - time(before) < time(after) - wanted ? before : after;
  if (std::abs(time(nearest) - wanted) > 1e-12 * wanted) return std::nullopt;
  return nearest;
}

}  // namespace carmats
