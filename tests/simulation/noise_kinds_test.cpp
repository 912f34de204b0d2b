// Gamma, compound Poisson, Brownian and untempered noise, against their closed forms.
#include <boost/math/special_functions/gamma.hpp>

#include "tests/helpers/markets.hpp"

namespace carmats::test {
namespace {

/// Its law, and the paths of both schemes on both back ends, at the last of `times`.
void expect_cdf(Settings settings, const std::function<double(double)>& cdf,
                const std::vector<double>& points) {
  const Law law(settings);
  for (const double x : points) EXPECT_NEAR(law.cdf(x), cdf(x), 1e-8) << x;
  settings.seed = 1;
  for (const char* scheme : {"series", "table"}) {
    settings.scheme = scheme;
    settings.backend = "cpu";
    settings.paths = 40'000;
    const Sample sample = last_values(settings);
    for (const double x : points) EXPECT_TRUE(sample.has_cdf(x, cdf(x))) << scheme << " at " << x;
    EXPECT_LE(describe(settings).accuracy, 1e-3) << scheme;
    settings.backend = "reference";
    settings.paths = 20;
    const Sample reference = last_values(settings);
    for (std::size_t path = 0; path < reference.values.size(); ++path) {
      EXPECT_NEAR(sample.values[path], reference.values[path],
                  1e-4 * (1 + std::abs(sample.values[path])));
    }
  }
}

/// Poisson many jumps of a gamma law with unit rate.
double compound_cdf(double jumps, double shape, double x) {
  double share = std::exp(-jumps);
  double sum = share;
  for (int count = 1; count < 100; ++count) {
    share *= jumps / count;
    sum += share * boost::math::gamma_p(count * shape, x);
  }
  return sum;
}

TEST(NoiseKinds, AlphaZeroIsTheGammaProcess) {
  expect_cdf({.driver = "tss", .alpha = 0, .delta = 3, .lambda = 2, .times = {0.1, 0.25}},
             [](double x) { return boost::math::gamma_p(0.75, 2 * x); }, {0.01, 0.2, 1, 3});
}

TEST(NoiseKinds, VarianceGammaOfUnitShapeIsLaplace) {
  expect_cdf({.driver = "cts", .alpha = 0, .lambda_plus = 2, .lambda_minus = 3, .times = {1}},
             [](double x) { return x < 0 ? 0.4 * std::exp(3 * x) : 1 - 0.6 * std::exp(-2 * x); },
             {-1, -0.1, 0, 0.3, 2});
}

TEST(NoiseKinds, NegativeAlphaIsCompoundPoissonWithItsAtom) {
  for (const double shape : {0.5, 1.0, 3.0}) {
    expect_cdf({.driver = "tss", .alpha = -shape, .times = {0.25, 0.5}},
               [=](double x) { return compound_cdf(0.5 * std::tgamma(shape), shape, x); },
               {0, 0.1, 1, 5});
  }
  const Law both_ways({.driver = "cts", .alpha = -1, .times = {1}});
  EXPECT_NEAR(both_ways.cdf(0), (1 + std::exp(-2)) / 2, 1e-9);
  EXPECT_EQ(both_ways.quantile(0.52), 0);
  EXPECT_THROW(static_cast<void>(both_ways.pdf(0)), AccuracyError);
}

TEST(NoiseKinds, ExponentialJumpsGiveAnOrnsteinUhlenbeckProcessAGammaLaw) {
  expect_cdf({.driver = "tss", .alpha = -1, .delta = 6, .lambda = 2, .ar = {2}, .times = {0, 1}},
             [](double x) { return boost::math::gamma_p(1.5, 2 * x); }, {0.05, 0.5, 2});
}

TEST(NoiseKinds, GaussianDriverGivesNormalLaws) {
  expect_cdf({.driver = "gaussian", .drift = 1, .times = {1, 4}, .sigma = 3},
             [](double x) { return normal_cdf((x - 4) / 6); }, {-10, 0, 4, 15});
  // The kernel 2e^(-s) - e^(-2s) has the squared integral 11/12.
  expect_cdf({.driver = "gaussian", .ar = {3, 2}, .ma = {3, 1}, .horizon = 10, .steps = 100},
             [](double x) { return normal_cdf(x / std::sqrt(11.0 / 12)); }, {-2, 0.1, 1});
}

TEST(NoiseKinds, BrownianPartAddsToJumps) {
  // A standard normal plus an exponential variate.
  const auto cdf = [](double x) { return normal_cdf(x) - std::exp(0.5 - x) * normal_cdf(x - 1); };
  expect_cdf({.driver = "tss", .alpha = 0, .times = {1}, .sigma = 1}, cdf, {-2, 0, 1, 4});
  expect_cdf({.driver = "tss", .alpha = -1, .ar = {1}, .times = {1}, .sigma = std::numbers::sqrt2},
             cdf, {-2, 0, 1, 4});
}

TEST(NoiseKinds, EachDimensionHasItsOwnSigma) {
  const std::vector<Sample> samples = samples_of(
      Settings{.driver = "gaussian", .times = {2}, .paths = 20'000, .seed = 1, .sigma = {1, 3}});
  EXPECT_TRUE(samples[0].has_moments(0, 2));
  EXPECT_TRUE(samples[1].has_moments(0, 18));
  EXPECT_TRUE(samples[0].times(samples[1]).has_mean(0));
}

TEST(NoiseKinds, LambdaZeroIsTheStableLaw) {
  using std::numbers::pi;
  expect_cdf({.driver = "tss", .alpha = 0.5, .lambda = 0, .times = {2}},
             [](double x) { return std::erfc(2 * std::sqrt(pi / x)); }, {3, 30, 1e4});
  const auto cauchy = [](double x) { return 0.5 + std::atan(x / pi) / pi; };
  expect_cdf({.driver = "cts", .alpha = 1, .lambda = 0, .times = {1}}, cauchy, {-100, -1, 4});
  expect_cdf({.driver = "cts", .alpha = 1, .lambda = 0, .ar = {1}, .times = {1}}, cauchy, {-9, 2});
  const Law law({.driver = "cts", .alpha = 1.5, .lambda = 0, .times = {1}});
  EXPECT_NEAR(law.characteristic_function(0.5).real(),
              std::exp(2 * std::tgamma(-1.5) * std::cos(0.75 * pi) * std::pow(0.5, 1.5)), 1e-12);
  EXPECT_EQ(law.cumulants()[0], 0);
  EXPECT_EQ(law.cumulants()[1], HUGE_VAL);
  EXPECT_TRUE(std::isnan(Law({.driver = "cts", .alpha = 1, .lambda = 0}).cumulants()[0]));
}

TEST(NoiseKinds, StandardDeviationScalesThePaths) {
  const Ray table{.direction = {-1}, .table = {{0, 2}, {1, 1}, {3, 0}}};
  for (Settings settings :
       {Settings{.driver = "cts", .alpha = 1.4, .p = 2, .drift = 1, .sigma = 0.5},
        Settings{.alpha = 0.7, .rays = {table}}, Settings{.driver = "gaussian"}}) {
    settings.ar = {3, 2};
    settings.times = {1, 2};
    settings.n = 50;
    settings.kappa = 9;
    settings.seed = 1;
    settings.precision = "double";
    const double factor = 0.3 / std::sqrt(Law(settings).cumulants()[1]);
    const double plain = Simulation(settings).values()[1];
    settings.standard_deviation = 0.3;
    EXPECT_NEAR(Law(settings).cumulants()[1], 0.09, 1e-13);
    EXPECT_NEAR(Simulation(settings).values()[1], factor * plain, 1e-10);
  }
}

TEST(NoiseKinds, WhatHasNoLawIsRefused) {
  EXPECT_TRUE(refuses({.driver = "tss", .alpha = 0, .lambda = 0, .times = {1}}, "lambda"));
  EXPECT_TRUE(refuses({.driver = "cts", .alpha = 1, .lambda_plus = 0, .times = {1}}, "lambda"));
  EXPECT_TRUE(refuses({.driver = "tss", .alpha = 0, .series = "rosinski", .times = {1}}, "series"));
  EXPECT_TRUE(refuses({.driver = "gaussian", .alpha = 1, .times = {1}}, "alpha"));
  EXPECT_TRUE(refuses({.driver = "gaussian", .times = {1}, .sigma = -1.0}, "sigma"));
  EXPECT_TRUE(
      refuses({.driver = "cts", .alpha = 1.5, .lambda = 0, .times = {1}, .standard_deviation = 1},
              "standard_deviation", "infinite"));
}

}  // namespace
}  // namespace carmats::test
