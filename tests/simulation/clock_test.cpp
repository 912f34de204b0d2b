#include "simulation/job.hpp"
#include "tests/helpers/markets.hpp"
#include "theory/law/clocked_process.hpp"

// The decimal constants come from quadrature of the transform and from closed forms, which agree.
namespace carmats::test {
namespace {

constexpr double kDigits = 1e-9;

/// Barndorff-Nielsen and Shephard's model with a Gamma-OU variance.
constexpr const char* kGammaOu = R"(
  driver = "gaussian"
  volatility = { driver = "tss", alpha = -1, delta = 9.671481439214, lambda = 11.6641, ar = [0.5783], initial_state = [0.0145], leverage = -1.2606 }
)";

constexpr const char* kJumpsOnGammaOu = R"(
  driver = "cts"
  alpha = 1.2
  delta_plus = 0.03
  lambda_plus = 12
  delta_minus = 0.06
  lambda_minus = 6
  volatility = { driver = "tss", alpha = -1, delta = 8, lambda = 2, ar = [2], initial_state = [0.8], leverage = -0.05 }
)";

Settings stationary_model(double leverage) {
  return {.driver = "gaussian",
          .ar = {3, 2},
          .ma = {3, 1},
          .times = {0, 1},
          .paths = 200'000,
          .seed = 1,
          .backend = "cpu",
          .volatility = {{.driver = "tss",
                          .alpha = 0.5,
                          .delta = 0.2,
                          .lambda = 0.5,
                          .ar = {0.5},
                          .leverage = leverage}}};
}

TEST(Clock, CallsHaveTheirExactPrices) {
  const auto brownian = summary_of(spot_market(
      kGammaOu, 4, 0.019, 0.012, "{kind='call',strike=100},{kind='call',strike=90,to=0.25}"));
  const auto jumps =
      summary_of(spot_market(kJumpsOnGammaOu, 2, 0.03, 0, "{kind='call',strike=100,to=0.5}"));
  for (const auto& [row, exact] : {std::pair{brownian.at(0), 8.349690374},
                                   {brownian.at(1), 11.070765866},
                                   {jumps.at(0), 4.819676992}}) {
    EXPECT_NEAR(row.exact, exact, 100 * kDigits);  // A share of the spot.
    EXPECT_TRUE(agrees_with(row, exact));
  }
}

TEST(Clock, AVarianceSwapHasItsExactRate) {
  constexpr double kRate = 0.059958858;
  const auto moments =
      summary_of(std::string(kGammaOu) + "times=[1]\npaths=1000\nstatistics.moments=['variance']");
  EXPECT_NEAR(moments.at(0).exact, kRate, kDigits);
  const auto realised = summary_of(spot_market(
      kGammaOu, 250, 0.019, 0.012, "{formula='sum(log(S / previous(S))^2)',discount=false}"));
  EXPECT_TRUE(agrees_with(realised.at(0), kRate));
}

// E[(S(1) - S(½)) f] = 0 for each f that is known at ½. A level alone would fail for f = V.
TEST(Clock, TheDiscountedPriceIsAMartingale) {
  for (const char* model : {kGammaOu, kJumpsOnGammaOu}) {
    const std::string gain = "(S(1) * exp(-0.05) - S(0.5) * exp(-0.025))";
    const std::string formulas = fmt::format(
        "{{name='a',formula='{0}'}},{{name='b',formula='{0} * V(0.5)'}},{{name='c',formula='{0} * "
        "(S(0.5) < 100)'}}",
        gain);
    const auto rows = summary_of(spot_market(model, 2, 0.05, 0, formulas, 1'000'000));
    ASSERT_EQ(rows.size(), 3);
    for (const SummaryRow& row : rows) EXPECT_TRUE(agrees_with(row, 0));
  }
}

TEST(Clock, AStationaryProcessHasItsExactMoments) {
  constexpr double kVariance = 0.919097034;
  constexpr double kCovarianceOfSquares = 0.781039828;
  const Settings settings = stationary_model(0);
  const Cumulants cumulants = Law(settings).cumulants();
  EXPECT_NEAR(cumulants[1], kVariance, kDigits);
  EXPECT_NEAR(cumulants[3] / (cumulants[1] * cumulants[1]), 1.139323709, kDigits);

  // Cov(X², Y²) = 2 Cov(X, Y)² + κ₂₂, and κ₂₂ follows from the cumulants of X ± Y.
  const Job job{Request(settings)};
  const auto fourth = [&](double sign) {
    return job.process.clocked()->finite_cumulants({{1, 0, 1}, {0, 0, sign}})[3];
  };
  EXPECT_NEAR(2 * std::pow(Law(settings).autocovariance(1), 2) +
                  (fourth(1) + fourth(-1) - 4 * cumulants[3]) / 12,
              kCovarianceOfSquares, kDigits);

  const std::vector<Sample> values = samples_of(settings);
  EXPECT_TRUE(values[0].has_moments(0, kVariance));
  const auto centred_square = [&](const Sample& y) { return y.times(y).minus(kVariance); };
  EXPECT_TRUE(
      centred_square(values[0]).times(centred_square(values[1])).has_mean(kCovarianceOfSquares));
}

TEST(Clock, LeverageGivesTheExactTail) {
  constexpr double kTail = 0.034148143;
  const Settings settings = stationary_model(-0.5);
  EXPECT_NEAR(Law(settings).cdf(-2), kTail, kDigits);
  for (const Sample& values : samples_of(settings)) EXPECT_TRUE(values.has_cdf(-2, kTail));
}

// Over a whole period the rate exp(a cos + b sin) has the mean I₀(√(a² + b²)).
TEST(Clock, SeasonsAloneStretchTheDriversTime) {
  Settings seasonal{.driver = "cts",
                    .alpha = 0.7,
                    .lambda_minus = 3,
                    .horizon = 6,
                    .steps = 5,
                    .paths = 100'000,
                    .seed = 1};
  const Law stretched(seasonal, 6 * std::cyl_bessel_i(0.0, 1.0));
  seasonal.volatility = {.seasons = {{3, 0.6, -0.8}}};
  for (const double x : {-1.0, 2.0, 9.0}) EXPECT_NEAR(Law(seasonal).cdf(x), stretched.cdf(x), 1e-8);
  EXPECT_TRUE(last_values(seasonal).follows(stretched));
}

TEST(Clock, AGammaOuVolatilityIsWrittenOutWithItsGammaLaw) {
  // Shape 1 and rate 4: delta = decay · shape · rate.
  Settings settings{
      .driver = "gaussian",
      .ar = {1},
      .times = {0, 0.7},
      .paths = 50'000,
      .seed = 1,
      .volatility = {{.driver = "tss", .alpha = -1, .delta = 8, .lambda = 4, .ar = {2}}}};
  const std::vector<Sample> alone = samples_of(settings);
  settings.volatility->output = true;
  const std::vector<Sample> both = samples_of(settings);
  ASSERT_EQ(both.size(), 4);
  EXPECT_TRUE(both[2].has_moments(0, 0.125));
  EXPECT_TRUE(alone[1].has_moments(0, 0.125));
  for (const double v : {0.05, 0.25, 1.0}) {
    EXPECT_NEAR(Law(settings, {}, 1).cdf(v), 1 - std::exp(-4 * v), 1e-7);
    for (const std::size_t index : {1, 3})
      EXPECT_TRUE(both[index].has_cdf(v, 1 - std::exp(-4 * v)));
  }
}

// One node in a long step is far from exact, and the paths then follow the law that is reported.
TEST(Clock, TheReportedBiasIsThatOfThePaths) {
  Settings settings{.driver = "cts",
                    .alpha = 1.4,
                    .delta = 0.3,
                    .ar = {1},
                    .initial_state = {0},
                    .times = {2},
                    .paths = 400'000,
                    .seed = 1};
  settings.nodes = {1};
  settings.volatility = {.driver = "tss",
                         .alpha = 0.5,
                         .delta = 0.2,
                         .lambda = 0.5,
                         .ar = {0.5},
                         .initial_state = {1},
                         .leverage = -0.5};
  const ComponentDescription found = describe(settings).components.at(0);
  const Sample values = last_values(settings);
  EXPECT_FALSE(values.has_moments(0, found.cumulants[1]));
  EXPECT_TRUE(values.has_moments(found.mean_bias, found.cumulants[1] + found.variance_bias));
}

TEST(Clock, ATighterToleranceTakesMoreNodesAndIsMet) {
  Settings settings = stationary_model(-0.5);
  double work = 0;
  for (const double tolerance : {1e-2, 1e-3, 1e-4}) {
    settings.tolerance = tolerance;
    const Description found = describe(settings);
    EXPECT_EQ(found.settings.scheme, "table");
    EXPECT_LE(found.accuracy, tolerance);
    EXPECT_GT(found.jumps_per_path, work);
    work = found.jumps_per_path;
  }
}

TEST(Clock, AnAlmostStableDriverMeetsTheToleranceWithFewNodes) {
  Settings settings{.driver = "cts",
                    .alpha = 1.86,
                    .delta = 2e-4,
                    .lambda = 1e-4,
                    .ar = {0.01},
                    .initial_state = {0},
                    .horizon = 20,
                    .steps = 20};
  settings.volatility = {
      .driver = "tss", .alpha = 0.5, .delta = 0.02, .lambda = 0.16, .ar = {0.09}};
  const Description found = describe(settings);
  EXPECT_LE(found.accuracy, 1e-3);
  EXPECT_LE(found.settings.nodes.at(1), 8);
}

TEST(Clock, WhatWouldMakeTheVolatilityNegativeIsRefusedByName) {
  const auto with = [](VolatilitySettings volatility) {
    return Settings{.driver = "gaussian", .times = {1}, .volatility = std::move(volatility)};
  };
  EXPECT_TRUE(
      refuses(with({.driver = "cts", .alpha = 0.5, .ar = {1}}), "volatility.driver", "downwards"));
  EXPECT_TRUE(refuses(with({.driver = "tss", .alpha = 1.2, .ar = {1}}), "volatility.alpha"));
  EXPECT_TRUE(
      refuses(with({.driver = "tss", .alpha = 0.5, .sigma = 1, .ar = {1}}), "volatility.sigma"));
  EXPECT_TRUE(
      refuses(with({.driver = "tss", .alpha = 0.5, .drift = -1, .ar = {1}}), "volatility.drift"));
  EXPECT_TRUE(
      refuses(with({.driver = "tss", .alpha = 0.5, .ar = {1, 9}}), "volatility.ar", "negative"));
  EXPECT_TRUE(refuses(with({.driver = "tss", .alpha = 0.5, .ar = {1}, .initial_state = {-1}}),
                      "volatility.initial_state"));
  EXPECT_TRUE(refuses(with({.seasons = {{0, 1, 1}}}), "volatility.seasons"));
  EXPECT_TRUE(refuses(with({.leverage = 1, .seasons = {{1, 1, 1}}}), "volatility.leverage"));
  EXPECT_TRUE(refuses(with({}), "volatility"));
}

TEST(Clock, WhatDoesNotRunOnItIsRefusedByName) {
  Settings settings = stationary_model(0);
  settings.scheme = "series";
  EXPECT_TRUE(refuses(settings, "scheme", "[volatility]"));
}

}  // namespace
}  // namespace carmats::test
