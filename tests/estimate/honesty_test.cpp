// The prices and probabilities here are from Fourier integrals and FFT convolution.
#include <fmt/format.h>

#include "tests/helpers/experiments.hpp"

namespace carmats::test {
namespace {

/// CGMY on a stock at 100.
std::string market(std::array<double, 4> cgmy, double drift, double rate) {
  return fmt::format(
      "driver='cts'\ndelta={}\nlambda_minus={}\nlambda_plus={}\nalpha={}\ndrift={}\n"
      "underlying={{level=4.6051701860,exponential=true,rate={}}}\n",
      cgmy[0], cgmy[1], cgmy[2], cgmy[3], drift, rate);
}

testing::AssertionResult is_doubted(const SummaryRow& row, const std::string& part) {
  return testing::AssertionResult(row.doubtful && row.note.find(part) != std::string::npos)
         << row.note;
}

std::string warnings_of(const std::string& toml) {
  std::string all;
  experiment_of(toml).run(ScratchFolder() / "run", {.diagnose = [&](const Diagnostic& told) {
                            if (told.severity == Severity::warning) all += told.text + "\n";
                          }});
  return all;
}

const std::string kJumpy =
    market({0.5, 2, 3.5, 0.5}, 0.0898899354, 0.04) + "seed=5\nstatistics=[]\n";

TEST(Honesty, AShortPutAndAMonthlyPassageUnderEitherScheme) {
  for (const std::string scheme : {"", "scheme='series'\n"}) {
    const SummaryRow put = summary_of(
        kJumpy + scheme +
        "paths=400000\ntimes=[0.02,1]\nfunctionals=[{kind='put',strike=100,to=0.02}]")[0];
    EXPECT_TRUE(agrees_with(put, 0.90133));
    EXPECT_NEAR(put.exact, 0.90133, 1e-5);
    EXPECT_TRUE(agrees_with(summary_of(kJumpy + scheme +
                                       "paths=400000\nhorizon=1\nsteps=12\nfunctionals=[{kind='"
                                       "first_passage',barrier=99,direction='down'}]")[0],
                            0.769655));
  }
}

TEST(Honesty, AGivenLevelThatMissesIsSaidWithItsSize) {
  const SummaryRow put = summary_of(
      kJumpy + "n=7\npaths=400000\ntimes=[0.02]\nfunctionals=[{kind='put',strike=100}]")[0];
  ASSERT_TRUE(is_doubted(put, "bias can reach"));
  const double said = std::stod(put.note.substr(put.note.find("reach") + 6));
  EXPECT_NEAR(said / ((put.estimate - 0.90133) / put.standard_error), 1.2, 0.25);
  EXPECT_TRUE(is_doubted(put, "from its exact value"));
}

TEST(Honesty, ALowQuantileIsRightOrDoubted) {
  const std::string keys =
      "driver='tss'\nalpha=0.5\ndelta=0.3989422804\nlambda=0.5\ntimes=[1]\npaths=1000000\nseed="
      "1\nstatistics={moments=[],quantiles=[1e-4]}\n";
  EXPECT_TRUE(agrees_with(summary_of(keys)[0], 0.058894));
  EXPECT_TRUE(is_doubted(summary_of(keys + "scheme='series'")[0], "bias can reach"));
}

TEST(Honesty, QuantilesAreFoundFarBelowTheDeviation) {
  const std::string keys =
      "driver='tss'\ntimes=[1]\npaths=20000\nseed=1\nstatistics={moments=[],quantiles=[0.05,0.99]}"
      "\n";
  EXPECT_TRUE(
      agrees_with(summary_of(keys + "alpha=0.5\ndelta=0.5984134206\nlambda=1.125e-16")[0], 0.5857));
  const std::string wide = keys + "alpha=0.05\ndelta=1e-3\n";
  for (const SummaryRow& row : summary_of(wide + "precision='double'"))
    EXPECT_NEAR(std::log(row.estimate / row.exact), 0, 1.5);
  EXPECT_TRUE(is_doubted(summary_of(wide)[0], "precision = double"));
}

TEST(Honesty, ATargetIsNotMetOnAFewHits) {
  std::string seeds = "sweep={seed=[1";
  for (int seed = 2; seed <= 100; ++seed) seeds += "," + std::to_string(seed);
  const std::string keys = market({0.02, 5, 15, 1.2}, 0.0355863248, 0.05) +
                           "times=[0.25]\nstatistics={moments=[],target_standard_error=0.001}\n";
  const auto rows = summary_of(keys + "functionals=[{kind='call',strike=120}]\n" + seeds + "]}");
  Sample estimates;
  for (const SummaryRow& row : rows) {
    EXPECT_GT(row.standard_error, 0);
    estimates.values.push_back(row.estimate);
  }
  EXPECT_TRUE(estimates.has_mean(0.0061022));
  EXPECT_TRUE(is_doubted(summary_of(keys + "seed=1\nfunctionals=[{kind='call',strike=1e4}]")[0],
                         "short of the target"));
}

TEST(Honesty, APayoffTooHeavyForItsPathsIsDoubted) {
  const std::string keys = market({1, 5, 5, 1.98}, -47.7793505619, 0.1) + R"(
    horizon = 1
    steps = 12
    paths = 100000
    seed = 1
    statistics = []
    functionals = [{ kind = "asian_call", strike = 100 }, { kind = "value" }, { kind = "asian_put", strike = 100 }])";
  const auto rows = summary_of(keys + "\ncontrols = false");
  EXPECT_TRUE(is_doubted(rows[0], "too heavy"));
  EXPECT_TRUE(is_doubted(rows[1], "from its exact value"));
  EXPECT_NEAR(rows[1].exact, 100 * std::exp(0.1), 1e-4);
  EXPECT_EQ(rows[2].note, "");
  EXPECT_NE(warnings_of(keys + "\ncontrols = false").find("asian_call (100) at t = 1: "),
            std::string::npos);
  // With controls the call is the put and the exact mean of the average.
  const double parity = std::exp(-0.1) * (100 * std::expm1(0.1) / 0.1 - 100);
  const SummaryRow call = summary_of(keys)[0];
  EXPECT_NEAR(call.estimate, rows[2].estimate + parity, kSigmas * rows[2].standard_error);
  EXPECT_FALSE(call.doubtful) << call.note;
}

TEST(Honesty, AMomentOfRareSpikesIsDoubtedEvenIfTheSampleHasNone) {
  const auto rows =
      summary_of("driver='tss'\nalpha=0.5\ndelta=1e-6\ntimes=[1]\npaths=1000\nseed=1");
  EXPECT_TRUE(is_doubted(rows[0], "too heavy"));
}

TEST(Honesty, ACustomFunctionalGetsTheUnderlying) {
  const CustomFunctional last{
      "last", [](std::span<const double>, std::span<const double> path) { return path.back(); }};
  const auto rows =
      summary_of(kJumpy + "paths=100\ntimes=[0.1,0.2]\nfunctionals=[{kind='value'}]", {last});
  EXPECT_NEAR(rows[1].estimate, rows[0].estimate, 1e-4);
  EXPECT_GT(summary_of(kJumpy + "paths=100\ntimes=[0.1]", {last})[0].estimate, 50);
}

TEST(Honesty, ALevelSaysThatItIsNotDiscountedAndCanBe) {
  const auto rows = summary_of(market({0.5, 8, 9, 0.5}, 0, 0.04) +
                               "seed=1\nstatistics=[]\npaths=1000\ntimes=[1,2]\n"
                               "functionals=[{kind='value'},{kind='value',discount=true},{kind='"
                               "maximum'},{kind='maximum',discount=true}]");
  for (const std::size_t i : {0, 2}) {
    EXPECT_NEAR(rows[i + 1].estimate, rows[i].estimate * std::exp(-0.08), 1e-4);
    EXPECT_NE(rows[i].note.find("not discounted"), std::string::npos);
    EXPECT_EQ(rows[i + 1].statistic, rows[i].statistic + " discount=true");
  }
  EXPECT_NEAR(rows[1].exact, rows[0].exact * std::exp(-0.08), 1e-9);
}

}  // namespace
}  // namespace carmats::test
