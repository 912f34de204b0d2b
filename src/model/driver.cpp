#include "model/driver.hpp"

#include <algorithm>
#include <limits>

namespace carmats {

double Driver::total_weight() const {
  double total = 0;
  for (const DriverRay& ray : rays) total += ray.weight;
  return total;
}

bool Driver::is_subordinator() const {
  return alpha < 1 && std::all_of(rays.begin(), rays.end(), [](const DriverRay& ray) {
           return *std::min_element(ray.direction.begin(), ray.direction.end()) >= 0;
         });
}

bool Driver::is_tabulated() const {
  return std::any_of(rays.begin(), rays.end(), [](const DriverRay& ray) { return ray.table; });
}

double Driver::tail_index(const DriverRay& ray) const {
  double index = std::numeric_limits<double>::infinity();
  for (const TemperingPart& part : ray.parts) {
    // The margin keeps alpha + beta = m on the infinite side of rounding.
    if (part.shape > 0) index = std::min(index, (alpha + part.shape * p) * (1 - 1e-14));
  }
  return index;
}

double Driver::tail_index() const {
  double index = std::numeric_limits<double>::infinity();
  for (const DriverRay& ray : rays) index = std::min(index, tail_index(ray));
  return index;
}

}  // namespace carmats
