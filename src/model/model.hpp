#pragma once

#include <optional>

#include "model/driver.hpp"
#include "model/grid.hpp"
#include "model/observable.hpp"
#include "model/start.hpp"
#include "model/state_space.hpp"

namespace carmats {

enum class Scheme { series, table, fastest };

/// How many Gauss nodes the widest piece has: before the first time, and in a step.
struct NodeCounts {
  int lead_in = 1;
  int step = 1;
};

enum class Series { rosinski, inverse, rejection };
enum class SmallJumps { gaussian, mean, drop };

/// Whether outputs are of Y, or of the underlying.
enum class Values { process, underlying };

/// A process, what is seen of it, its grid, and how closely it is to be followed.
struct Model {
  Driver driver;
  StateSpace system;
  Start start;
  std::vector<Observable> observables;  ///< Empty if none is given.
  Calendar calendar;
  double rate = 0;  ///< Of interest, per unit of time.
  Values values = Values::process;

  std::optional<Grid> grid;
  Scheme scheme = Scheme::series;
  Series series = Series::rosinski;
  SmallJumps small_jumps = SmallJumps::gaussian;
  double tolerance = 1e-3;
  std::optional<double> n;          ///< Empty for the tolerance to choose.
  std::optional<double> kappa;      ///< Likewise.
  std::optional<NodeCounts> nodes;  ///< Likewise.

  /// The first observable; with none, the first component of Y itself.
  [[nodiscard]] const Observable& underlying() const {
    static const Observable plain;
    return observables.empty() ? plain : observables.front();
  }
  [[nodiscard]] double discount(double time) const { return std::exp(-rate * time); }

  /// Under the series.
  [[nodiscard]] bool has_gaussian_term() const {
    return small_jumps == SmallJumps::gaussian || driver.has_brownian_part();
  }
};

}  // namespace carmats
