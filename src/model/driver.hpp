#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "carmats/settings.hpp"
#include "model/tempering_table.hpp"

namespace carmats {

/// One term of a proper tempering function. With y = (r / scale)^p it is exp(-y) for a point V,
/// and (1 + y)^(-shape) for a gamma V.
struct TemperingPart {
  double probability = 1;
  double log_scale = 0;
  double shape = 0;  ///< 0 for a point.
};

/// Lévy density weight · q(r) · r^(-1-alpha) along a unit direction; q is `parts` or `table`.
struct DriverRay {
  std::vector<double> direction;
  double weight = 1;  ///< δ
  std::vector<TemperingPart> parts;
  std::shared_ptr<const TemperingTable> table;
};

struct Driver {
  double alpha = 0.5;
  double p = 1;
  std::vector<DriverRay> rays;
  std::vector<double> drift;

  [[nodiscard]] std::size_t dimension() const { return drift.size(); }
  [[nodiscard]] double total_weight() const;  ///< ‖σ‖
  [[nodiscard]] bool is_subordinator() const;
  [[nodiscard]] bool is_tabulated() const;
  /// Whether its density and CDF can be computed.
  [[nodiscard]] bool has_law() const { return !is_tabulated() && p >= 0.02 && p <= 100; }
  /// Moments of this order and above are infinite.
  [[nodiscard]] double tail_index() const;
  [[nodiscard]] double tail_index(const DriverRay& ray) const;
};

}  // namespace carmats
