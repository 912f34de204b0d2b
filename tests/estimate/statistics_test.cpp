#include <algorithm>

#include "backends/tally.hpp"
#include "tests/helpers/experiments.hpp"

namespace carmats::test {
namespace {

const std::string kEveryStatistic = R"(
  [statistics]
  times = [0]
  moments = ["mean", "variance", "skewness", "kurtosis"]
  quantiles = [0.1, 0.5, 0.95]
  autocovariance = [1]
)";

TEST(Statistics, EachAgreesWithItsExactValue) {
  const auto rows = summary_of(
      "driver='tss'\nalpha=0.8\nar=[3,2]\nma=[3,1]\ntimes=[0,1]\npaths=50000\nseed=1\ntolerance=1e-"
      "4" +
      kEveryStatistic + "histogram=10\ncdf_distance=true");
  ASSERT_EQ(rows.size(), 4U + 3 + 1 + 12 + 1);
  for (const SummaryRow& row : rows) {
    // Kolmogorov's distance passes 2.5 / √paths once in 100,000 times.
    EXPECT_TRUE(row.statistic == "cdf_distance"
                    ? testing::AssertionResult(row.estimate < 2.5 / std::sqrt(50000.0))
                    : agrees_with(row, row.exact));
  }
  EXPECT_NEAR(rows[0].exact, 1.5 * std::tgamma(0.2), 1e-10);
}

TEST(Statistics, AreThoseOfThePaths) {
  const std::string keys =
      "driver='cts'\nalpha=1.2\ndelta_plus=2\nar=[1]\ntimes=[0,1]\npaths=20001\nfirst_path=5\nseed="
      "3\nn=30\nkappa=6\n";
  const auto rows = summary_of(keys + kEveryStatistic);
  Sample sample = samples_of(settings_from_json(dump(parse_toml("test", keys))))[0];
  const auto central = [&](int order) {
    return sample.minus(sample.mean()).map([=](double d) { return std::pow(d, order); }).mean();
  };
  EXPECT_NEAR(rows[0].estimate, sample.mean(), 1e-12);
  EXPECT_NEAR(rows[1].estimate, central(2) * 20001 / 20000, 1e-12);
  EXPECT_NEAR(rows[2].estimate, central(3) / std::pow(central(2), 1.5), 1e-11);
  EXPECT_NEAR(rows[3].estimate, central(4) / std::pow(central(2), 2) - 3, 1e-11);
  std::sort(sample.values.begin(), sample.values.end());
  EXPECT_NEAR(rows[6].estimate, sample.values[19000], rows[6].standard_error / 4);
}

TEST(Statistics, StandardErrorsMatchTheSpreadOverSeeds) {
  std::string seeds = "\n[sweep]\nseed=[0";
  for (int seed = 1; seed < 150; ++seed) seeds += "," + std::to_string(seed);
  const auto rows = summary_of(
      "driver='tss'\nalpha=0.5\ndelta=20\nn=400\nseries='rejection'\nar=[2]\ntimes=[0,1]\npaths="
      "3000" +
      kEveryStatistic + seeds + "]");
  for (std::size_t statistic = 0; statistic < 8; ++statistic) {
    Sample estimates;
    Sample errors;
    for (std::size_t row = statistic; row < rows.size(); row += 8) {
      estimates.values.push_back(rows[row].estimate);
      errors.values.push_back(rows[row].standard_error);
    }
    const Sample deviations = estimates.minus(estimates.mean());
    EXPECT_TRUE(deviations.times(deviations).has_mean(errors.times(errors).mean()))
        << rows[statistic].statistic;
  }
}

TEST(Statistics, AMissingStandardErrorIsSaid) {
  const std::string keys = "driver='gts'\nalpha=0.5\nar=[1]\ntimes=[0]\npaths=1000\nseed=1\n";
  const auto rows = summary_of(keys + "beta=3");
  EXPECT_GT(rows[0].standard_error, 0);
  EXPECT_TRUE(std::isnan(rows[1].standard_error));
  EXPECT_NE(rows[1].note.find("order 4 is infinite"), std::string::npos);
  EXPECT_TRUE(
      refuses([&] { experiment_of(keys + "beta=1\n[statistics]\ntarget_standard_error=0.1"); },
              "statistics.target"));
}

TEST(Statistics, OnePathGivesAMeanAndNothingElse) {
  const auto rows = summary_of(
      "driver='tss'\nalpha=0.5\ntimes=[1]\nstatistics=['mean','variance','skewness','kurtosis']");
  EXPECT_GT(rows[0].estimate, 0);
  for (const SummaryRow& row : rows) {
    EXPECT_TRUE(std::isnan(row.standard_error) &&
                (row.statistic == "mean" || std::isnan(row.estimate)));
  }
}

TEST(Statistics, ARunGoesOnToItsTarget) {
  const std::string keys =
      "driver='tss'\nalpha=0.5\ntimes=[1]\nseed=1\n[statistics]\ntarget_standard_error=0.003\n";
  const SummaryRow row = summary_of(keys)[0];
  EXPECT_LE(row.standard_error, 0.003);
  EXPECT_NEAR(static_cast<double>(row.paths) / (kUnitVariance / 9e-6), 1, 0.2);
  EXPECT_NE(summary_of(keys + "max_paths=5000")[0].note.find("short of the target"),
            std::string::npos);
}

TEST(Statistics, SumsDoNotDependOnTheirOrder) {
  std::array terms{-1e40, -0x1p-70, 0.25, 3.0, 1e40};
  do {
    ExactSum sum;
    for (const double term : terms) sum.add(term);
    EXPECT_EQ(sum.value(), 3.25L);
  } while (std::next_permutation(terms.begin(), terms.end()));
  ExactSum overflowed;
  overflowed.add(1e60);
  EXPECT_TRUE(std::isnan(overflowed.value()));
}

}  // namespace
}  // namespace carmats::test
