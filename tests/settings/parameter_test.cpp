#include "settings/parameter.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>

#include "tests/helpers/sample.hpp"
#include "theory/filter/filter_error.hpp"

namespace carmats::test {
namespace {

Model with_named(const Settings& settings, const char* name, double value) {
  return with(Request(settings).model, *Parameter::named(name), value);
}

TEST(Parameter, ComesFromTheSchema) {
  for (const char* name : {"alpha", "ar[1]", "rays[0].weight", "volatility.ar[0]", "constants.K"})
    EXPECT_TRUE(Parameter::named(name)) << name;
  for (const char* name : {"", "driver", "paths", "horizon", "times[0]", "alpha[0]", "gamma"})
    EXPECT_FALSE(Parameter::named(name)) << name;
}

// The jumps have the mean δ Γ(1 - α) λ^(α-1).
TEST(Parameter, ACentredDriverStaysCentred) {
  const Settings centred{.driver = "tss", .alpha = 0.5, .centred = true};
  EXPECT_NEAR(with_named(centred, "delta", 3).driver.drift[0], -3 * kUnitMean, 1e-13);
  EXPECT_NEAR(with_named(centred, "lambda", 4).driver.drift[0], -kUnitMean / 2, 1e-13);
  EXPECT_NEAR(value_of(Request(centred).model, *Parameter::named("drift")), -kUnitMean, 1e-13);
  EXPECT_EQ(with_named(centred, "drift", 1).driver.drift[0], 1);

  const Settings rising{.driver = "cts", .alpha = 0.5, .lambda_minus = 2, .driver_mean = 0.25};
  for (const double alpha : {-1.0, 0.9, 1.0, 1.5})
    EXPECT_NEAR(driver_mean(with_named(rising, "alpha", alpha).driver), 0.25, 1e-13) << alpha;

  EXPECT_TRUE(refuses({.driver = "tss", .alpha = 0.5, .drift = 1, .times = {1}, .centred = true},
                      "centred", "twice"));
  EXPECT_TRUE(refuses({.driver = "tss", .alpha = 0.5, .lambda = 0, .times = {1}, .centred = true},
                      "centred", "no mean"));
}

TEST(Parameter, AllThatFollowsFromItMovesToo) {
  const Model both_sides = with_named({.driver = "cts", .alpha = 0.5}, "delta", 2);
  EXPECT_EQ(both_sides.driver.total_weight(), 4);
  // Var Y = σ² / 2a
  const Model scaled =
      with_named({.driver = "gaussian", .ar = {1}, .standard_deviation = 1}, "ar[0]", 8);
  EXPECT_NEAR(scaled.driver.rays[0].variance, 16, 1e-9);
  // One value of variance 1 / 2a, with noise of variance 1, is shrunk by 1 / (1 + 2a).
  const Model filtered =
      with_named({.driver = "gaussian", .ar = {1}, .observations = {{0, 10, 1}}}, "ar[0]", 2);
  EXPECT_NEAR(filtered.start.state[0], 2, 1e-12);
}

TEST(Parameter, ACurveMovesAsAWholeAndARateForAllUnderlyings) {
  const Settings pair{.driver = "gaussian",
                      .sigma = {1, 1},
                      .underlyings = {{.forward = {{0, 30}, {1, 20}}, .name = "gas"},
                                      {.forward = 50, .rate = 0.1, .name = "power"}},
                      .correlation = {{1, 0}, {0, 1}}};
  const Model dearer = with_named(pair, "underlyings[0].forward", 21);
  EXPECT_EQ(dearer.observables[0].curve.rows, (Matrix{{0, 31}, {1, 21}}));
  EXPECT_EQ(dearer.observables[1].curve.at(0), 50);
  EXPECT_EQ(with_named(pair, "underlyings[0].rate", 0.2).rate, 0.2);
  EXPECT_NEAR(with_named(pair, "correlation[1][0]", 0.6).driver.rays[1].variance, 0.64, 1e-15);
}

}  // namespace
}  // namespace carmats::test
