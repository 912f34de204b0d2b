#include <boost/math/quadrature/gauss_kronrod.hpp>

#include "tests/helpers/experiments.hpp"

namespace carmats::test {
namespace {

TEST(Functionals, ACallAgreesWithFourierInversion) {
  const auto rows = summary_of(R"(
    driver = "cts"
    alpha = 1.3
    delta = 0.1
    lambda_plus = 8
    lambda_minus = 4
    times = [2]
    paths = 200000
    seed = 1
    statistics = []
    underlying = { level = 1, exponential = true, rate = 0.05 }
    functionals = [{ kind = "call", strike = 3 }, { kind = "put", strike = 3 }])");
  // Lewis's formula, with the closed form of log E exp(zY).
  using Complex = std::complex<double>;
  const auto exponent = [](Complex z) {
    const auto side = [](double lambda, Complex w) {
      return std::pow(lambda - w, 1.3) - std::pow(lambda, 1.3) + 1.3 * w * std::pow(lambda, 0.3);
    };
    return z + 2 * 0.1 * std::tgamma(-1.3) * (side(8, z) + side(4, -z));
  };
  const auto integrand = [&](double u) {
    return std::exp(exponent({0.5, u}) - Complex(0, u * std::log(3))).real() / (u * u + 0.25);
  };
  const double integral =
      boost::math::quadrature::gauss_kronrod<double, 31>::integrate(integrand, 0, 80, 10, 1e-12);
  const double forward = std::exp(exponent(1)).real();
  const double call = std::exp(-0.1) * (forward - std::sqrt(3) / std::numbers::pi * integral);
  const double put = call - std::exp(-0.1) * (forward - 3);
  EXPECT_TRUE(agrees_with(rows[0], call));
  EXPECT_TRUE(agrees_with(rows[1], put));
  EXPECT_NEAR(rows[0].exact, call, 1e-6);
  EXPECT_NEAR(rows[1].exact, put, 1e-6);
}

// With no noise in the first component, Y = 4 exp(-t ln 2) = 4, 2, 1, 0.25 at t = 0, 1, 2, 4. The
// level is 0, 3, 0, 3, so S = 4, 5, 1, 3.25.
TEST(Functionals, EachIsItsDefinitionOnAKnownPath) {
  const auto rows = summary_of(R"(
    alpha = 0.5
    rays = [{ direction = [1], point = 1 }]
    state_matrix = [[-0.6931471805599453, 0], [0, -1]]
    input_matrix = [[0], [1]]
    output_matrix = [[1, 0], [0, 1]]
    initial_state = [4, 0]
    times = [0, 1, 2, 4]
    paths = 3
    precision = "double"
    statistics = []
    underlying = { level = [[0, 0], [1, 3], [1.5, 0]], period = 3, rate = 0.6931471805599453 }
    functionals = [
      { kind = "value", to = 1 }, { kind = "average" }, { kind = "average", averaging = "fixings", every = 2 },
      { kind = "minimum" }, { kind = "maximum", from = 2 },
      { kind = "first_passage", barrier = [4.5, 6] }, { kind = "passage_time", barrier = 1.5, direction = "down" },
      { kind = "call", strike = 3 }, { kind = "put", strike = 3, to = 2 },
      { kind = "asian_call", strike = 1 }, { kind = "asian_put", strike = 5, to = 1 },
      { kind = "strip_call", strike = 3 }, { kind = "strip_put", strike = 4 }])");
  const std::vector<double> expected{5,
                                     11.75 / 4,
                                     8.25 / 3,
                                     1,
                                     3.25,
                                     1,
                                     0,
                                     2,
                                     0.25 / 16,
                                     2.0 / 4,
                                     (11.75 / 4 - 1) / 16,
                                     0.5 / 2,
                                     2.0 / 2 + 0.25 / 16,
                                     3.0 / 4 + 0.75 / 16};
  ASSERT_EQ(rows.size(), expected.size());
  for (std::size_t i = 0; i < rows.size(); ++i) {
    EXPECT_NEAR(rows[i].estimate, expected[i], 1e-12) << rows[i].statistic;
  }
}

TEST(Functionals, StripsAndAveragesHaveExactValues) {
  for (const char* exponential : {"false", "true"}) {
    const auto rows = summary_of(std::string(R"(
      driver = "tss"
      alpha = 0.6
      p = 2
      lambda = 3
      ar = [3, 2]
      ma = [3, 1]
      horizon = 5
      steps = 5
      paths = 50000
      seed = 1
      statistics = []
      functionals = [{ kind = "strip_call", strike = 1.5 }, { kind = "average" }]
      [underlying]
      level = [[0, -1], [5, 0]]
      rate = 0.1
      exponential = )") + exponential);
    for (const SummaryRow& row : rows) EXPECT_TRUE(agrees_with(row, row.exact));
  }
}

TEST(Functionals, AnInfiniteExpectationIsRefused) {
  const auto make = [](const std::string& keys, const std::string& kind) {
    return keys +
           "\nalpha=0.5\nar=[1]\nma=[2]\ntimes=[1]\npaths=100\nstatistics=[]\nunderlying={"
           "exponential=true}\n" +
           "functionals=[{kind='" + kind + "',strike=1}]";
  };
  // The kernel's maximum is 2, so lambda must be at least 2, and 4 for a standard error.
  for (const char* keys :
       {"driver='gts'\nbeta=30", "driver='tss'\np=0.9\nlambda=100", "driver='tss'\nlambda=1.9"}) {
    EXPECT_TRUE(refuses([&] { experiment_of(make(keys, "call")); }, "functionals", "infinite"))
        << keys;
    EXPECT_EQ(experiment_of(make(keys, "put")).cells(), 1U);
  }
  EXPECT_TRUE(std::isnan(summary_of(make("driver='tss'\nlambda=3", "call"))[0].standard_error));
  EXPECT_GT(summary_of(make("driver='tss'\nlambda=4.1", "call"))[0].standard_error, 0);
}

TEST(Functionals, OfOnesOwnAtAnyScale) {
  const auto scaled = [](double factor, double shift) {
    return CustomFunctional{"rise",
                            [=](std::span<const double> times, std::span<const double> path) {
                              return shift + factor * (path[1] - path[0]) / (times[1] - times[0]);
                            }};
  };
  const auto rows =
      summary_of("driver='tss'\nalpha=0.5\ntimes=[1,3]\npaths=50000\nseed=1\nstatistics=[]",
                 {scaled(1, 0), scaled(1e-30, 0), scaled(1, 1e10)});
  EXPECT_TRUE(agrees_with(rows.at(0), kUnitMean));
  EXPECT_NEAR(rows[0].standard_error / std::sqrt(kUnitVariance / 2 / 50000), 1, 0.05);
  EXPECT_NEAR(rows.at(1).standard_error / rows[0].standard_error, 1e-30, 1e-39);
  EXPECT_NEAR(rows.at(2).standard_error / rows[0].standard_error, 1, 1e-5);
}

}  // namespace
}  // namespace carmats::test
