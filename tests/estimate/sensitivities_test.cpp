#include "tests/helpers/markets.hpp"

namespace carmats::test {
namespace {

TEST(Sensitivities, AreTheGreeksOfBlackAndScholes) {
  const auto rows =
      summary_of(spot_market(kBlackScholes, 2, 0.05, 0.02, "{kind='call',strike=100}") +
                 "sensitivities.keys=['spot','sigma','rate','dividend']");
  const double upper = 0.03 / 0.2 + 0.1;
  const double carried = std::exp(-0.02);
  const std::array greeks{
      carried * normal_cdf(upper),
      100 * carried * std::exp(-upper * upper / 2) / std::sqrt(2 * std::numbers::pi),
      100 * std::exp(-0.05) * normal_cdf(upper - 0.2), -100 * carried * normal_cdf(upper)};
  EXPECT_EQ(rows[1].statistic, "d(call)/d(spot)");
  for (std::size_t i = 0; i < greeks.size(); ++i) {
    EXPECT_TRUE(agrees_with(rows[i + 1], greeks[i]));
    EXPECT_NEAR(rows[i + 1].exact / greeks[i], 1, 1e-4);
    // Independent draws would leave an error of more than half the value.
    EXPECT_LT(rows[i + 1].standard_error, 0.01 * std::abs(greeks[i]));
  }
}

// E Y = δ Γ(1 - α) λ^(α-1) / a
TEST(Sensitivities, TakeAnyNumberOfTheModelUnderBothSchemes) {
  const double mean = std::sqrt(std::numbers::pi) / 2;
  const double digamma_of_half = -std::numbers::egamma - 2 * std::numbers::ln2;
  const std::array slopes{-digamma_of_half * mean, mean, -mean / 2, -mean / 2, 0.5, 1.0};
  for (const std::string scheme : {"series", "table"}) {
    const auto rows = summary_of(
        "scheme='" + scheme +
        "'\nalpha=0.5\nrays=[{direction=[1],point=1}]\nar=[2]\ntimes=[1]\npaths=50000\nseed=1\n"
        "statistics.moments=[]\nfunctionals=[{kind='value'}]\n"
        "sensitivities.keys=['alpha','rays[0].weight','rays[0].point','ar[0]','drift','level']");
    for (std::size_t i = 0; i < slopes.size(); ++i) {
      EXPECT_NEAR(rows[i + 1].estimate, slopes[i], kSigmas * rows[i + 1].standard_error + 1e-4)
          << scheme << i;
      EXPECT_LT(rows[i + 1].standard_error, 0.05) << scheme << i;
    }
  }
}

// At this rate a model on its own would cut time otherwise on either side. E Y² = Γ(2 - α) / a.
TEST(Sensitivities, MovesShareTheCutsOfThePlanThatTheyMove) {
  const double rate = 2.5274015;
  for (const char* scheme : {"series", "table"}) {
    const SummaryRow slope = summary_of(fmt::format(
        "scheme='{}'\ndriver='cts'\nalpha=1.2\nar=[{}]\ndt=1\nsteps=4\npaths=4000\nseed=1\n"
        "statistics.moments=[]\nfunctionals=[{{formula='last(S)^2'}}]\nsensitivities=['ar[0]']",
        scheme, rate))[1];
    EXPECT_TRUE(agrees_with(slope, -std::tgamma(0.8) / (rate * rate))) << scheme;
    EXPECT_LT(slope.standard_error, 0.02) << scheme;
  }
}

// The cells of a clock change at each power of two. E Y(t)² = t E V = t Γ(1 - α) / a.
TEST(Sensitivities, MovesShareTheCellsOfAClock) {
  const SummaryRow slope = summary_of(
      "driver='gaussian'\nvolatility={driver='tss',alpha=0.5,ar=[1]}\ntimes=[4]\npaths=4000\nseed="
      "1\n"
      "statistics.moments=[]\nfunctionals=[{formula='last(S)^2'}]\n"
      "sensitivities=['volatility.ar[0]']")[1];
  EXPECT_TRUE(agrees_with(slope, -4 * std::sqrt(std::numbers::pi)));
  EXPECT_LT(slope.standard_error, 0.5);
}

TEST(Sensitivities, AKeyAtTheEdgeOfItsRangeMovesOneWay) {
  const auto rows =
      summary_of(spot_market(cgmy(0.02, 5, 15, 1), 1, 0, 0, "{kind='put',strike=100}") +
                 "sensitivities.keys=['sigma','alpha']");
  for (const SummaryRow& row : {rows[1], rows[2]}) {
    EXPECT_TRUE(row.note.starts_with("a difference from +0 to")) << row.note;
    EXPECT_TRUE(agrees_with(row, row.exact));
  }
}

TEST(Sensitivities, OtherKeysAreRefused) {
  for (const std::string key : {"paths", "beta", "level", "sigma[3]", "ar", "sigma[x]", ""}) {
    EXPECT_TRUE(refuses(
        [&] {
          experiment_of(spot_market(kBlackScholes, 1, 0, 0, "{kind='value'}") +
                        "sensitivities.keys=['" + key + "']");
        },
        "sensitivities.keys"))
        << key;
  }
}

}  // namespace
}  // namespace carmats::test
