#include "tests/helpers/sample.hpp"

namespace carmats::test {
namespace {

TEST(HardCases, OrderOne) {
  EXPECT_TRUE(
      last_values(unit_model({0.5}, {1}, 100'000)).has_moments(2 * kUnitMean, kUnitVariance));
}

TEST(HardCases, ScaleInMaScalesThePath) {
  Settings settings = with_grid(unit_model({6, 11, 6}, {}, 4), 10, 200);
  settings.ma = {1, 1};
  const Sample once{Simulation(settings).values()};
  settings.ma = {10, 10};
  EXPECT_LT(
      largest_gap(once.map([](double y) { return 10 * y; }).values, Simulation(settings).values()),
      1e-5);
  // The shared root cancels, which leaves 10 / ((z + 2) (z + 3)).
  EXPECT_NEAR(describe(settings).components[0].cumulants[1], 100 * kUnitVariance / (2 * 5 * 6),
              1e-9);
}

TEST(HardCases, Stiff) {
  const Settings settings = with_grid(unit_model({301, 300}, {}, 40'000), 1, 100);
  EXPECT_TRUE(last_values(settings).has_moments(kUnitMean / 300, kUnitVariance / (2 * 301 * 300)));
}

TEST(HardCases, LightlyDamped) {
  const Settings settings = with_grid(unit_model({0.2, 100}, {}, 10'000), 10, 1000);
  EXPECT_TRUE(last_values(settings).has_moments(kUnitMean / 100, kUnitVariance / 40));
}

TEST(HardCases, TimeScalesFarApart) {
  // Roots -0.001, -1 and -1000. The variance of a third-order process is a1 / (2 a3 (a1 a2 - a3)).
  const double a = 1001.001;
  const Settings settings = unit_model({a, a, 1}, {0, 1}, 4000);
  const double variance = kUnitVariance * a / (2 * (a * a - 1));
  EXPECT_NEAR(describe(settings).components[0].cumulants[1], variance, 1e-8 * variance);
  EXPECT_TRUE(last_values(settings).has_moments(kUnitMean, variance));
}

TEST(HardCases, LongGapsAndLateTimesCostNothing) {
  for (const std::vector<double>& times :
       {std::vector<double>{0, 0.001, 7, 3650}, {2460000.5, 2460000.501, 2460400.5}}) {
    const Simulation simulation(unit_model({3, 2}, times, 40'000));
    EXPECT_LT(simulation.jumps_per_path(), *simulation.settings().n * 80);
    for (const Sample& sample : samples_of(simulation)) {
      EXPECT_TRUE(sample.has_moments(kUnitMean / 2, kUnitVariance / 12));
    }
  }
}

TEST(HardCases, EqualTimesGiveEqualValues) {
  Settings settings = unit_model({3, 2}, {1, 1.000000001, 1.000000001, 2}, 100);
  for (const char* small_jumps : {"mean", "gaussian"}) {
    settings.small_jumps = small_jumps;
    const std::vector<Sample> samples = samples_of(settings);
    EXPECT_EQ(samples[1].values, samples[2].values);
    EXPECT_LT(largest_gap(samples[0].values, samples[1].values), 1e-6);
  }
}

TEST(HardCases, CoarseAndFineGridsGiveOneLaw) {
  for (const std::uint64_t steps : {1, 100, 100'000}) {
    const Settings settings =
        with_grid(unit_model({3, 2}, {}, steps > 100 ? 2000 : 40'000), 1, steps);
    EXPECT_TRUE(last_values(settings).follows(Law(settings))) << steps;
  }
}

TEST(HardCases, KnownStart) {
  Settings settings = unit_model({3}, {0, 1}, 100'000);
  settings.initial_state = {5};
  const std::vector<Sample> samples = samples_of(settings);
  EXPECT_EQ(samples[0].values, std::vector<double>(100'000, 5));
  EXPECT_TRUE(samples[1].has_moments(5 * std::exp(-3) - kUnitMean * std::expm1(-3) / 3,
                                     -kUnitVariance * std::expm1(-6) / 6));
}

TEST(HardCases, KnownStartOfHighOrderOverAShortTime) {
  // Y = X₀ + X₅, where noise reaches X₀ thirty orders of magnitude less. X₅' = -Σ a X at first.
  Settings settings = unit_model({6, 15, 20, 15, 6, 1}, {0, 1e-6}, 100);
  settings.ma = {1, 0, 0, 0, 0, 1};
  settings.initial_state = {2, 0, 0, 0, 0, 0};
  settings.precision = "double";
  EXPECT_NEAR(Law(settings).support().first, 2 - 2e-6, 1e-10);
  const std::vector<Sample> samples = samples_of(settings);
  EXPECT_EQ(samples[0].values, std::vector<double>(100, 2));
  settings.initial_state[0] = 0;
  EXPECT_LT(largest_gap(samples[1].minus(2 - 2e-6).values, last_values(settings).values), 1e-10);
}

TEST(HardCases, AlmostNoMeanReversion) {
  Settings settings = unit_model({1e-18}, {1}, 100'000);
  settings.scheme = "series";
  EXPECT_TRUE(refuses(settings, "tolerance", "jumps a path"));
  settings.initial_state = {0};
  EXPECT_TRUE(last_values(settings).has_moments(kUnitMean, kUnitVariance));
}

TEST(HardCases, AlphaAtAndBesideOne) {
  for (const double alpha : {1.0, 1 + 1e-12, 1 - 1e-12}) {
    const Settings settings{.driver = "cts",
                            .alpha = alpha,
                            .delta_plus = 2,
                            .lambda_minus = 3,
                            .ar = {0.5},
                            .times = {1},
                            .paths = 50'000,
                            .seed = 1};
    const double mean = describe(settings).components[0].cumulants[0];
    EXPECT_NEAR(mean * (1 - alpha), alpha < 1 ? 2 : 0, 1e-6);
    // Σ δ λ^(α-2) Γ(2-α). A sum of values near 2e12 would round, so the mean goes first.
    EXPECT_TRUE(last_values(settings).minus(mean).has_moments(0, 2 + 1.0 / 3));
    EXPECT_EQ(Simulation(settings).diagnostics().warnings().empty(), alpha >= 1);
  }
}

TEST(HardCases, InfiniteVariation) {
  const Settings settings{.driver = "cts", .alpha = 1.8, .times = {1}, .paths = 400'000, .seed = 1};
  EXPECT_TRUE(last_values(settings).has_moments(0, 2 * std::tgamma(0.2)));
}

TEST(HardCases, NotStationary) {
  EXPECT_TRUE(refuses(unit_model({-1, 2}, {1}, 1), "ar", "0.5+1.32288i"));
}

TEST(HardCases, OrderSixteenWithOneRepeatedRoot) {
  // For (z + 1)^16, ∫ g² = C(30, 15) / 2^31.
  std::vector<double> ar{16};
  for (int k = 2; k <= 16; ++k) ar.push_back(ar.back() * (17 - k) / k);
  const Settings settings = unit_model(ar, {0, 1}, 20'000);
  const double variance = kUnitVariance * 155117520 / 0x1p31;
  const Description description = describe(settings);
  EXPECT_FALSE(description.residues.has_value());
  EXPECT_NEAR(description.components[0].cumulants[1], variance, 1e-8 * variance);
  EXPECT_TRUE(last_values(settings).has_moments(kUnitMean, variance));
}

TEST(HardCases, ExtremeScalesUseDoublePrecisionOrAreRefused) {
  Settings settings = unit_model({0.5}, {1}, 50'000);
  settings.ma = {1e-45};
  EXPECT_TRUE(last_values(settings).has_moments(2e-45 * kUnitMean, 1e-90 * kUnitVariance));
  settings.precision = "single";
  EXPECT_TRUE(refuses(settings, "precision"));
}

}  // namespace
}  // namespace carmats::test
