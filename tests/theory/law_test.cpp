#include <boost/math/distributions/inverse_gaussian.hpp>
#include <boost/math/quadrature/exp_sinh.hpp>

#include "tests/helpers/sample.hpp"

namespace carmats::test {
namespace {

TEST(ExactLaw, HalfStableSubordinatorIsInverseGaussian) {
  for (const double time : {0.01, 1.0, 300.0}) {
    const double delta = 2;
    const double lambda = 3;
    const Law law({.driver = "tss", .alpha = 0.5, .delta = delta, .lambda = lambda}, time);
    const boost::math::inverse_gaussian exact(delta * time * std::sqrt(std::numbers::pi / lambda),
                                              2 * std::numbers::pi * std::pow(delta * time, 2));
    for (const double probability : {1e-4, 0.05, 0.5, 0.9, 0.9999}) {
      const double x = law.quantile(probability);
      EXPECT_NEAR(law.pdf(x), pdf(exact, x), 1e-6 * pdf(exact, law.quantile(0.3)));
      // Boost's formula overflows for the longest time.
      if (time < 10) {
        EXPECT_NEAR(cdf(exact, x), probability, 1e-6);
      }
    }
    EXPECT_EQ(law.cdf(0), 0);
    EXPECT_EQ(law.support().first, 0);
  }
}

TEST(ExactLaw, CharacteristicFunctionOfCgmy) {
  const Law law({.driver = "cts", .alpha = 1.4, .delta_plus = 2, .lambda_minus = 3, .drift = 0.25},
                0.5);
  const auto side = [](double lambda, std::complex<double> iu) {
    return std::tgamma(-1.4) *
           (std::pow(lambda - iu, 1.4) - std::pow(lambda, 1.4) + 1.4 * iu * std::pow(lambda, 0.4));
  };
  for (const double u : {-2.0, 0.01, 0.7}) {
    const std::complex<double> iu(0, u);
    EXPECT_LT(std::abs(law.characteristic_function(u) -
                       std::exp(0.5 * (2.0 * side(1, iu) + side(3, -iu) + 0.25 * iu))),
              1e-9);
  }
}

TEST(ExactLaw, SpectrumIsTheRatioOfThePolynomials) {
  const Law law({.driver = "tss", .alpha = 0.5, .ar = {3, 2}, .ma = {3, 1}});
  for (const double w : {0.0, 1.5, 1e6}) {
    const double exact =
        kUnitVariance * (9 + w * w) / ((1 + w * w) * (4 + w * w)) / (2 * std::numbers::pi);
    EXPECT_NEAR(law.spectrum(w), exact, 1e-10 * exact);
  }
}

TEST(ExactLaw, FromAKnownState) {
  Settings settings = unit_model({3}, {0.4}, 100'000);
  settings.initial_state = {5};
  const Law law(settings);
  const double floor = 5 * std::exp(-1.2);
  EXPECT_NEAR(law.support().first, floor, 1e-12);
  const double excess = boost::math::quadrature::exp_sinh<double>().integrate(
      [&](double x) { return x < 30 ? 1 - law.cdf(floor + x) : 0; }, 1e-6);
  EXPECT_NEAR(excess, -kUnitMean * std::expm1(-1.2) / 3, 1e-5);
  EXPECT_TRUE(last_values(settings).follows(law));
}

TEST(ExactLaw, SaysSoWhereItCannotReachItsAccuracy) {
  const Law law({.driver = "tss", .alpha = 0.5, .ar = {1}});
  EXPECT_THROW(static_cast<void>(law.quantile(1e-12)), AccuracyError);
  const Law far({.driver = "cts", .alpha = 1.5, .drift = 1e13});
  EXPECT_THROW(static_cast<void>(far.cdf(1e13)), AccuracyError);
}

TEST(Describe, RootsResiduesAndKernelSign) {
  const Description real = describe({.driver = "tss", .alpha = 0.5, .ar = {3, 2}, .ma = {3, 1}});
  ASSERT_TRUE(real.residues.has_value());
  EXPECT_LT(std::abs(real.roots[0] + 1.0) + std::abs(real.roots[1] + 2.0), 1e-14);
  EXPECT_LT(std::abs((*real.residues)[0] - 2.0) + std::abs((*real.residues)[1] + 1.0), 1e-14);
  EXPECT_EQ(real.components[0].kernel_sign, "non-negative");
  EXPECT_EQ(describe({.driver = "tss", .alpha = 0.5, .ar = {2, 5}}).components[0].kernel_sign,
            "mixed");
}

TEST(Describe, DroppedVarianceAtAHugeLevel) {
  // As n grows, σ_n² tends to ‖σ‖ ε^(2-α) / (2 - α), since tempering no longer reaches it.
  const double epsilon = std::pow(0.5 * 1e30, -2.0);
  const double dropped =
      describe({.driver = "tss", .alpha = 0.5, .n = 1e30}).driver[0].dropped_moments[1];
  EXPECT_NEAR(dropped / (std::pow(epsilon, 1.5) / 1.5), 1, 1e-8);
}

}  // namespace
}  // namespace carmats::test
