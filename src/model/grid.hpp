#pragma once

#include <cstddef>
#include <optional>
#include <vector>

namespace carmats {

/// The output times. A regular grid stores none of them.
class Grid {
 public:
  Grid(double horizon, std::size_t steps) : horizon_(horizon), points_(steps + 1) {}
  explicit Grid(std::vector<double> times)
      : horizon_(times.back()), points_(times.size()), times_(std::move(times)) {}

  [[nodiscard]] bool is_regular() const { return times_.empty(); }
  [[nodiscard]] std::size_t points() const { return points_; }
  [[nodiscard]] double first() const { return time(0); }
  [[nodiscard]] double last() const { return horizon_; }
  [[nodiscard]] double time(std::size_t point) const;
  /// The time from the point before; `point` is at least 1.
  [[nodiscard]] double step(std::size_t point) const;
  /// The same, with the time from 0 for the first point.
  [[nodiscard]] double length(std::size_t point) const {
    return point == 0 ? first() : step(point);
  }
  /// The mean of the positive steps, from 0 or from the first time; 0 if there is none.
  [[nodiscard]] double mean_step(bool from_zero) const;
  /// The point at a time, allowing for rounding.
  [[nodiscard]] std::optional<std::size_t> find(double time) const;

 private:
  double horizon_;
  std::size_t points_;
  std::vector<double> times_;
};

}  // namespace carmats
