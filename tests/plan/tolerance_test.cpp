#include <random>

#include "tests/helpers/sample.hpp"

namespace carmats::test {
namespace {

TEST(Tolerance, TheChosenLevelIsTheLowestThatMeetsIt) {
  Settings settings{.driver = "cts",
                    .alpha = 1.4,
                    .ar = {3, 2},
                    .ma = {3, 1},
                    .tolerance = 1e-4,
                    .horizon = 10,
                    .steps = 10};
  const Description chosen = describe(settings);
  EXPECT_LE(chosen.accuracy, 1e-4);
  settings.kappa = chosen.settings.kappa;
  settings.n = *chosen.settings.n * 0.97;
  const Description lower = describe(settings);
  EXPECT_GT(lower.accuracy, 1e-4);
  EXPECT_EQ(lower.diagnostics.warnings().size(), 1U);
}

TEST(Tolerance, TheReportedAccuracyIsTheErrorOfTheVariance) {
  const Settings settings{.driver = "cts",
                          .alpha = 1.8,
                          .n = 10,
                          .small_jumps = "mean",
                          .times = {1},
                          .paths = 200'000,
                          .seed = 1};
  const double variance = 2 * std::tgamma(0.2) * (1 - Simulation(settings).accuracy());
  EXPECT_NEAR(variance, 2 * std::tgamma(0.2) - 7.38, 0.01);
  EXPECT_TRUE(last_values(settings).has_moments(0, variance));
}

TEST(Tolerance, CoversTheValuesBetweenRareSpikes) {
  Settings settings = unit_model({1}, {0}, 5000);
  settings.delta = 0.01;
  EXPECT_TRUE(Simulation(settings).diagnostics().warnings().empty());
  EXPECT_TRUE(last_values(settings).follows(Law(settings)));
}

TEST(Tolerance, OneThatCostsTooMuchIsRefusedWithItsCost) {
  const Settings settings{.driver = "cts", .alpha = 1.8, .small_jumps = "mean", .times = {1}};
  EXPECT_TRUE(refuses(settings, "tolerance", "jumps a path"));
  EXPECT_TRUE(refuses(settings, "tolerance", "small_jumps = gaussian"));
}

// Level 100 n holds level n's jumps, so their gap is the centred sum of the jumps between them.
TEST(Tolerance, CoupledLevelsDifferByTheExactMeanSquaredError) {
  for (const auto& [driver, alpha] : {std::pair{"tss", 0.8}, {"cts", 1.4}}) {
    Settings settings{.driver = driver,
                      .alpha = alpha,
                      .ar = {3, 2},
                      .ma = {3, 1},
                      .n = 10,
                      .kappa = 12,
                      .small_jumps = "mean",
                      .times = {1},
                      .paths = 8000,
                      .seed = 1};
    const Description coarse = describe(settings);
    Sample gaps = last_values(settings);
    settings.n = 1000;
    const Sample fine = last_values(settings);
    for (std::size_t i = 0; i < gaps.values.size(); ++i) gaps.values[i] -= fine.values[i];
    // ∫ g² = 11/12
    EXPECT_NEAR(coarse.components[0].mse, coarse.driver[0].dropped_moments[1] * 11 / 12, 1e-9);
    EXPECT_TRUE(
        gaps.has_moments(0, coarse.components[0].mse - describe(settings).components[0].mse));
    EXPECT_NEAR(coarse.mse_bound.value_or(0), coarse.driver[0].dropped_moments[1] * 0.75 * 5, 1e-9);
    EXPECT_LT(gaps.times(gaps).mean(), coarse.mse_bound.value_or(0));
  }
}

Settings random_model(std::uint64_t seed) {
  std::mt19937_64 random(seed);
  const auto between = [&](double low, double high) {
    return low + (high - low) * static_cast<double>(random() >> 11) * 0x1p-53;
  };
  const auto spread = [&](double factor) { return std::pow(factor, between(-1, 1)); };
  Settings settings{
      .driver = std::array{"tss", "cts", "gts"}.at(seed % 3),
      .alpha = between(0.05, seed % 3 == 1 ? 1.95 : 0.95),
      .p = 1.4 * spread(2),
      .delta = 2 * spread(3),
      .lambda = spread(3),
      .drift = between(-1, 1),
      .series = std::array{"rosinski", "rejection", "inverse", "rosinski"}.at(seed % 4),
      .horizon = spread(10),
      .steps = 1 + seed % 5,
      .paths = 10'000,
      .seed = seed};
  if (settings.driver == "cts") settings.lambda_minus = spread(3);
  if (settings.driver == "gts") settings.beta = between(9, 20);
  // A product of stable factors z² + bz + c is stable.
  std::vector<double> polynomial{1, spread(3)};
  for (std::uint64_t factors = seed / 3 % 3; factors > 0; --factors) {
    const double b = 2 * spread(3);
    const double c = 2 * spread(3);
    polynomial.resize(polynomial.size() + 2);
    for (std::size_t i = polynomial.size() - 1; i > 0; --i) {
      polynomial[i] += b * polynomial[i - 1] + (i > 1 ? c * polynomial[i - 2] : 0);
    }
  }
  settings.ar.assign(polynomial.begin() + 1, polynomial.end());
  while (settings.ma.size() < 1 + seed % settings.ar.size()) settings.ma.push_back(between(-2, 2));
  for (std::size_t i = 0; seed % 7 == 0 && i < settings.ar.size(); ++i) {
    settings.initial_state.push_back(between(-1, 1));
  }
  return settings;
}

TEST(Tolerance, RandomModelsMeetIt) {
  for (std::uint64_t seed = 0; seed < 36; ++seed) {
    const Settings settings = random_model(seed);
    SCOPED_TRACE(settings_to_json(settings));
    EXPECT_LE(Simulation(settings).accuracy(), 1e-3);
    const Sample sample = last_values(settings);
    const Law law(settings);
    const Cumulants exact = law.cumulants();
    EXPECT_TRUE(sample.has_mean(exact[0], exact[1]));
    EXPECT_TRUE(sample.minus(exact[0])
                    .times(sample.minus(exact[0]))
                    .has_mean(exact[1], exact[3] + 2 * exact[1] * exact[1]));
    EXPECT_TRUE(sample.has_cdf(law.quantile(0.8), 0.8));
  }
}

}  // namespace
}  // namespace carmats::test
