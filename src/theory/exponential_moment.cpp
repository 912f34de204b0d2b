#include "theory/exponential_moment.hpp"

#include <algorithm>
#include <cmath>

#include "support/phase.hpp"
#include "theory/gauss_rule.hpp"
#include "theory/numerics.hpp"

namespace carmats {
namespace {

/// ∫ (e^(θr) - 1 - θr - (θr)²/2) q(r) r^(-1-α) dr for a part of unit scale, by the trapezoid rule
/// in log r. NaN if halving the number of points moves it.
double higher_cumulants(const Driver& driver, double shape, double theta) {
  const double step = 0.05 / std::max(1.0, driver.p);
  std::array<double, 2> sums{};
  for (int index = 0; index * step < 80; ++index) {
    const double z = index * step - 30;
    const double x = theta * std::exp(z);
    const double y = std::exp(driver.p * z);
    const double log_density = (shape == 0 ? -y : -shape * std::log1p(y)) - driver.alpha * z;
    const double density = std::exp(log_density);
    const double term = std::abs(x) < 1e-2
                            ? density * x * x * x / 6 * (1 + x / 4 * (1 + x / 5 * (1 + x / 6)))
                            : std::exp(x + log_density) - density * (1 + x + x * x / 2);
    sums.at(index % 2) += term;
    if (z > 0 && std::abs(term) <= 1e-17 * std::abs(sums[0])) {
      return std::abs(sums[0] - sums[1]) <= 1e-6 * std::abs(sums[0]) ? step * (sums[0] + sums[1])
                                                                     : kNaN;
    }
  }
  return kNaN;
}

}  // namespace

double tail_index_of(const ExactProcess& process, std::size_t output, double time, int sign) {
  const Driver& driver = process.model().driver;
  double index = kInfinity;
  for (std::size_t ray = 0; ray < driver.rays.size() && process.span(time) > 0; ++ray) {
    const Kernel& kernel = process.kernel(output, ray);
    if (sign > 0 ? kernel.has_positive() : kernel.has_negative()) {
      index = std::min(index, driver.tail_index(driver.rays[ray]));
    }
  }
  return index;
}

// A jump r lifts exp(kY) by at most exp(k r max g), which q(r) must outweigh.
double exponential_moment_limit(const ExactProcess& process, std::size_t output, double time) {
  const Driver& driver = process.model().driver;
  double limit = kInfinity;
  for (std::size_t ray = 0; ray < driver.rays.size() && process.span(time) > 0; ++ray) {
    const Kernel& kernel = process.kernel(output, ray);
    if (!kernel.has_positive()) continue;
    for (const TemperingPart& part : driver.rays[ray].parts) {
      if (part.shape > 0 || driver.p < 1) return 0;
      if (driver.p == 1) {
        limit = std::min(limit, std::exp(-part.log_scale) / kernel.highest(1, process.span(time)));
      }
    }
  }
  return limit * (1 + 1e-12);
}

// κ₁ + κ₂/2 + Σ_rays ∫ (the higher cumulants at g(s)) ds
double log_exponential_moment(const ExactProcess& process, std::size_t output, double time) {
  const Driver& driver = process.model().driver;
  if (driver.is_tabulated() || exponential_moment_limit(process, output, time) < 1) return kNaN;
  const Cumulants cumulants = process.cumulants(output, time);
  double sum = cumulants[0] + cumulants[1] / 2;
  for (std::size_t ray = 0; ray < driver.rays.size() && std::isfinite(sum); ++ray) {
    const Kernel& kernel = process.kernel(output, ray);
    if (kernel.pieces().size() > 2000) return kNaN;
    for (const Kernel::Piece& piece : kernel.pieces()) {
      const double half = std::min(piece.width, process.span(time) - piece.start) / 2;
      if (half <= 0) break;
      pulse();
      for (const GaussNode& node : gauss_rule()) {
        const double g = piece(piece.start + half * (1 + node.position));
        for (const TemperingPart& part : driver.rays[ray].parts) {
          sum += half * node.weight * driver.rays[ray].weight * part.probability *
                 std::exp(-driver.alpha * part.log_scale) *
                 higher_cumulants(driver, part.shape, g * std::exp(part.log_scale));
        }
      }
    }
  }
  return std::isfinite(sum) ? sum : kNaN;
}

}  // namespace carmats
