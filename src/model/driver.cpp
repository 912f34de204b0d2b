#include "model/driver.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace carmats {

double Driver::total_weight() const {
  double total = 0;
  for (const DriverRay& ray : rays) total += ray.weight;
  return total;
}

bool Driver::is_subordinator() const {
  return alpha < 1 && !has_brownian_part() &&
         std::all_of(rays.begin(), rays.end(), [](const DriverRay& ray) {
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

void Driver::slow_down(double factor) {
  for (double& coordinate : drift) coordinate /= factor;
  for (DriverRay& ray : rays) {
    ray.weight /= factor;
    ray.variance /= factor;
  }
}

void Driver::scale(double factor) {
  for (double& coordinate : drift) coordinate *= factor;
  for (DriverRay& ray : rays) {
    ray.weight *= std::pow(factor, alpha);
    ray.variance *= factor * factor;
    for (TemperingPart& part : ray.parts) part.log_scale += std::log(factor);
    if (!ray.table) continue;
    Matrix rows;
    for (std::size_t row = 0; row < ray.table->radii().size(); ++row)
      rows.push_back({factor * ray.table->radii()[row], ray.table->values()[row]});
    ray.table = std::make_shared<TemperingTable>("standard_deviation", rows, alpha);
    ray.weight *= ray.table->excess();
  }
}

}  // namespace carmats
