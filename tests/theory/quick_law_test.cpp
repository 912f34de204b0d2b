#include <gtest/gtest.h>
#include <random>

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <numbers>
#include <vector>

#include "plan/quantile_table.hpp"
#include "settings/request.hpp"
#include "theory/law/distribution.hpp"
#include "theory/law/kernel_sizes.hpp"
#include "theory/law/quick_law.hpp"

namespace carmats::test {
namespace {

Settings random_driver(std::mt19937_64& random) {
  const auto between = [&](double low, double high) {
    return std::lerp(low, high, static_cast<double>(random() >> 11) * 0x1p-53);
  };
  Settings settings{.driver = std::array{"tss", "cts", "gts"}.at(random() % 3),
                    .p = std::array{0.5, 1.0, 1.0, 2.0}.at(random() % 4)};
  settings.alpha = between(0.05, settings.driver == "cts" ? 1.95 : 0.97);
  settings.delta = std::exp(between(-3, 1));
  settings.lambda = std::exp(between(-1, 2));
  if (settings.driver == "cts") settings.delta_minus = std::exp(between(-3, 1));
  if (settings.driver == "gts") settings.beta = between(1, 6);
  if (random() % 6 == 0) settings.sigma = 0.2;
  settings.times = {std::exp(between(-6, 3))};
  return settings;
}

TEST(QuickLaw, IsTheInverseGaussianLawFarIntoBothTails) {
  const Model model = Request({.driver = "tss", .alpha = 0.5}).model;
  QuickLaw law(
      std::make_shared<QuickExponent>(model.driver, std::vector<Exposure>{{0, 0, false, 1}}, false),
      1, 1, 1e-280);
  const double root = std::sqrt(std::numbers::pi);
  for (const double x : {0.05, 0.1, 0.5, 1.5, 4.0, 12.0, 25.0}) {
    const double density = std::exp(2 * root - x - std::numbers::pi / x) / std::pow(x, 1.5);
    const double near = root / std::sqrt(x) - std::sqrt(x);
    const double mirrored = std::exp(4 * root) * std::erfc(root / std::sqrt(x) + std::sqrt(x)) / 2;
    const QuickLaw::Point point = law.at(x, {1e-10, 0, 1e-10});
    EXPECT_NEAR(point.density / density, 1, 1e-9) << x;
    EXPECT_NEAR(point.lower / (std::erfc(near) / 2 + mirrored), 1, 1e-9) << x;
    EXPECT_NEAR(point.upper / (std::erfc(-near) / 2 - mirrored), 1, 1e-9) << x;
  }
}

// Extended precision shares neither the contour nor the lattice with it.
TEST(QuickLaw, ItsTablesHoldTheirAccuracyAgainstExtendedPrecision) {
  std::mt19937_64 random(3);
  for (int round = 0; round < 40; ++round) {
    const Settings settings = random_driver(random);
    const Model model = Request(settings).model;
    const ExactProcess process(model, settings.times[0], 1e-11);
    const std::vector<Exposure> exposures = kernel_sizes(process, 0, settings.times[0]);
    const auto table = quantile_table(model.driver, exposures, 1e-7, false, {});
    Distribution exact(
        LevyExponent(model.driver, exposures, needs_compensation(model.driver, exposures)),
        process.scale(0, settings.times[0]), 1e-31);
    for (const bool below : {false, true}) {
      for (const double tail : {0.4, 0.03, 1e-4, 1e-7, 1e-10, 1e-12}) {
        const double x = table->quantile(tail, below);
        if (std::abs(x) < 1e-28) continue;
        const LawPoint point = exact.at(x, false);
        EXPECT_NEAR(below ? point.lower : point.upper, tail,
                    std::min(1e-4 * tail, 1e-7 * std::sqrt(tail)))
            << settings_to_json(settings);
      }
    }
  }
}

}  // namespace

}  // namespace carmats::test
