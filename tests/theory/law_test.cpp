#include <boost/math/distributions/inverse_gaussian.hpp>
#include <boost/math/quadrature/exp_sinh.hpp>
#include <boost/math/special_functions/expint.hpp>

#include "tests/helpers/inverse_gaussian.hpp"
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

TEST(ExactLaw, TailsAreRightRelativeToThemselves) {
  for (const double time : {1e-4, 1.0, 30.0}) {
    const Law law({.driver = "tss", .alpha = 0.5, .delta = 2, .lambda = 3}, time);
    const InverseGaussian exact{2, 3, time};
    for (const double tail : {1e-3, 1e-9, 1e-12, 1e-40}) {
      const double low = law.quantile(tail);
      const double high = law.upper_quantile(tail);
      for (const long double ratio :
           {exact.cdf(low) / tail, exact.sf(high) / tail, law.cdf(low) / exact.cdf(low),
            law.sf(high) / exact.sf(high), std::exp(law.logsf(high) - std::log(exact.sf(high))),
            std::exp(law.logpdf(low) - exact.logpdf(low)),
            std::exp(law.logpdf(high) - exact.logpdf(high))}) {
        EXPECT_NEAR(static_cast<double>(ratio), 1, 1e-4) << time << " " << tail;
      }
    }
  }
  const Law unit({.driver = "tss", .alpha = 0.5, .delta = 0.3989422804014327, .lambda = 0.5});
  EXPECT_NEAR(unit.cdf(0.002) / 2.6e-110, 1, 0.02);
  EXPECT_NEAR(unit.sf(50) / 8.0e-14, 1, 0.01);
}

// Far out, or after a short time, a tail is the chance of one jump so large.
TEST(ExactLaw, AHeavyTailIsThatOfOneJump) {
  // q = (1 + r)^(-3/2) and α = 1/2 give the tail 2 (2r + 1) / √(r (r + 1)) - 4, which tends to 1 /
  // 2r².
  const Law power({.driver = "gts", .alpha = 0.5, .beta = 1.5});
  EXPECT_NEAR(power.sf(5e5) / 2e-12, 1, 1e-4);
  EXPECT_NEAR(power.logpdf(5e5), std::log(8e-18), 1e-4);
  // q = exp(-√r) gives 2 Γ(-1, √r) = 2 E₂(√r) / √r.
  const Law stretched({.driver = "tss", .alpha = 0.5, .p = 0.5}, 1e-5);
  EXPECT_NEAR(stretched.sf(144) / (1e-5 * boost::math::expint(2, 12.0) / 6), 1, 1e-4);
}

TEST(ExactLaw, ComplexArgumentsGiveExponentialMoments) {
  const Law law(
      {.driver = "cts", .alpha = 1.2, .delta = 0.02, .lambda_plus = 15, .lambda_minus = 5});
  const auto side = [](double lambda, std::complex<double> z) {
    return 0.02 * std::tgamma(-1.2) *
           (std::pow(lambda - z, 1.2) - std::pow(lambda, 1.2) + 1.2 * z * std::pow(lambda, 0.2));
  };
  for (const std::complex<double> u : {std::complex(0.0, -1.0), {3, -14}, {-7, 4}}) {
    const std::complex<double> z = u * std::complex(0.0, 1.0);
    EXPECT_LT(
        std::abs(law.complex_characteristic_function(u) / std::exp(side(15, z) + side(5, -z)) -
                 1.0),
        1e-10);
  }
  EXPECT_TRUE(refuses(
      [&] {
        static_cast<void>(law.complex_characteristic_function({0, 6}));
      },
      "cf", "infinite"));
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
  const Law law({.driver = "tss", .alpha = 0.5, .p = 0.5, .ar = {1}});
  EXPECT_THROW(static_cast<void>(law.upper_quantile(1e-30)), AccuracyError);
  EXPECT_THROW(static_cast<void>(law.logsf(1e4)), AccuracyError);
  EXPECT_EQ(law.sf(1e4), 0);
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
