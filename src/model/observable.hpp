#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

#include "carmats/settings.hpp"
#include "model/calendar.hpp"

namespace carmats {

enum class Link { identity, exponential };

/// Rows (t, value) joined by straight lines. One row is a constant.
struct Curve {
  Matrix rows{{0, 0}};
  std::optional<double> period{};  ///< With which the rows repeat.

  [[nodiscard]] bool covers(double time) const;
  [[nodiscard]] double at(double time) const;
};

/// What users see of the process: S = link(level(t) + Y).
struct Observable {
  /// What the curve holds: the level itself, E S, or the constant E S(0).
  enum class Source { level, forward, spot };

  std::size_t component = 0;
  Link link = Link::identity;
  Source source = Source::level;
  Curve curve{};
  double dividend = 0;
  Matrix seasons{};                ///< Rows of a period, and the sizes of its cosine and sine.
  std::vector<double> weekdays{};  ///< From Monday; empty for none.

  [[nodiscard]] bool is_exponential() const { return link == Link::exponential; }
  /// The key that gave the curve.
  [[nodiscard]] const char* key() const;

  /// S, from the level and Y.
  [[nodiscard]] double value(double level, double y) const {
    return is_exponential() ? std::exp(level + y) : level + y;
  }
  /// The Y at which S has this value; minus infinity below its range.
  [[nodiscard]] double process_value(double level, double value) const {
    return (is_exponential() ? std::log(std::max(0.0, value)) : value) - level;
  }

  /// Throws InputError beyond the curve's rows.
  [[nodiscard]] double curve_at(double time) const;
  /// The seasons and weekdays.
  [[nodiscard]] double pattern(const Calendar& calendar, double time) const;
  /// For a curve that holds the level.
  [[nodiscard]] double given_level(const Calendar& calendar, double time) const {
    return curve_at(time) + pattern(calendar, time);
  }
};

}  // namespace carmats
