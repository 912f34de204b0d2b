#include "tests/helpers/markets.hpp"

namespace carmats::test {
namespace {

// Fang and Oosterlee (2008).
TEST(Markets, EuropeanCallsAreThePublishedOnes) {
  for (const auto& [y, price] :
       {std::pair{0.5, 19.812948843}, {1.5, 49.790905469}, {1.98, 99.99990551}}) {
    const SummaryRow row =
        summary_of(spot_market(cgmy(1, 5, 5, y), 1, 0.1, 0, "{kind='call',strike=100}"))[0];
    EXPECT_NEAR(row.exact, price, 1e-6);
    EXPECT_TRUE(y == 1.98 ? row.doubtful : static_cast<bool>(agrees_with(row, price))) << y;
    EXPECT_TRUE(std::isnan(row.variance_saved));
  }
  const std::vector<SummaryRow> rows =
      summary_of(spot_market(cgmy(5, 18.366317245, 37.810761689, 0), 10, 0.1, 0,
                             "{kind='call',strike=90},{kind='call',strike=90,to=0.1}"));
  for (const auto& [row, price] : {std::pair{rows[0], 19.099354724}, {rows[1], 10.993703187}}) {
    EXPECT_NEAR(row.exact, price, 1e-6);
    EXPECT_TRUE(agrees_with(row, price));
  }
}

// The prices of these two tests are by Fourier convolution, which shares nothing with carmats.
// python/tests/test_convolved_prices.py derives them.
TEST(Markets, AsianCallsAreTheConvolvedOnes) {
  const std::string calls = "{kind='asian_call',strike=[100,110],averaging='fixings'}";
  const auto monthly = summary_of(spot_market(cgmy(0.02, 5, 15, 1.2), 12, 0.05, 0.01, calls));
  const auto daily = summary_of(spot_market(cgmy(0.02, 5, 12, 1.5), 250, 0.05, 0.01, calls));
  for (const auto& [row, price] : {std::pair{monthly[0], 3.045215},
                                   {monthly[1], 0.134370},
                                   {daily[0], 4.521510},
                                   {daily[1], 1.017631}}) {
    EXPECT_TRUE(agrees_with(row, price));
    EXPECT_GT(row.variance_saved, 100);
    EXPECT_FALSE(row.doubtful) << row.note;
  }
}

TEST(Markets, BarrierOptionsAreTheConvolvedOnes) {
  const std::array prices{2.339381, 9.155071, 6.195604, 1.814828};
  for (const std::string knock : {"out", "in"}) {
    std::string options;
    for (const char* barrier : {"barrier=80,direction='down'", "barrier=120,direction='up'"}) {
      for (const char* kind : {"put", "call"})
        options += fmt::format("{{kind='{}',strike=100,knock='{}',{}}},", kind, knock, barrier);
    }
    const auto rows = summary_of(
        spot_market(cgmy(4, 50, 60, 0.7), 12, 0.05, 0.02,
                    options + "{kind='put',strike=100},{kind='call',strike=100}", 400'000));
    for (std::size_t i = 0; i < prices.size(); ++i) {
      EXPECT_TRUE(
          agrees_with(rows[i], knock == "out" ? prices[i] : rows[4 + i % 2].exact - prices[i]));
      EXPECT_GT(rows[i].variance_saved, 1);
    }
  }
}

TEST(Markets, BlackAndScholesWithDigitalsAndALaterPayment) {
  const auto rows =
      summary_of(spot_market(kBlackScholes, 4, 0.05, 0.02,
                             "{kind='put',strike=90,payment_time=3},{kind='digital_call',"
                             "strike=110},{kind='digital_put',strike=110}"));
  const double forward = 100 * std::exp(0.03);
  const double above = normal_cdf(std::log(forward / 110) / 0.2 - 0.1);
  const std::array prices{std::exp(-0.15) * black(-1, forward, 90, 0.2), std::exp(-0.05) * above,
                          std::exp(-0.05) * (1 - above)};
  for (std::size_t i = 0; i < prices.size(); ++i) {
    EXPECT_NEAR(rows[i].exact, prices[i], 1e-7);
    EXPECT_TRUE(agrees_with(rows[i], prices[i]));
  }
}

// With one step every payoff is a European one.
TEST(Markets, LookbacksAverageStrikesAndPastFixings) {
  const auto call = [](double strike) { return black(1, 100, strike, 0.2); };
  const auto put = [](double strike) { return black(-1, 100, strike, 0.2); };
  const std::vector<std::pair<std::string, double>> cases{
      {"kind='lookback_call'", call(100)},
      {"kind='lookback_put',past_fixings=[90,120]", put(120)},
      {"kind='lookback_call',strike=95", 5 + call(100)},
      {"kind='lookback_put',strike=95,past_fixings=[80]", 15 + put(80)},
      {"kind='minimum',past_fixings=[85]", 85 - put(85)},
      {"kind='average_strike_call'", call(100) / 2},
      {"kind='average_strike_put',past_fixings=[120]", 2 * put(110) / 3},
      {"kind='average',past_fixings=[70]", 90},
      {"kind='asian_call',strike=100,past_fixings=[80,110]", call(110) / 4},
      {"kind='asian_call',strike=100,from=1,past_fixings=[95]", call(105) / 2},
      {"kind='asian_put',strike=100,barrier=130,direction='up',knock='in',past_fixings=[130]",
       put(70) / 3},
      {"kind='call',strike=100,barrier=80,direction='down',knock='out',past_fixings=[79]", 0}};
  std::string functionals;
  for (const auto& [keys, price] : cases) functionals += "{" + keys + "},";
  for (const char* controls : {"controls=true\n", "controls=false\n"}) {
    const auto rows = summary_of(controls + spot_market(kBlackScholes, 1, 0, 0, functionals));
    for (std::size_t i = 0; i < cases.size(); ++i) {
      EXPECT_TRUE(agrees_with(rows[i], cases[i].second)) << cases[i].first;
      // Extremes, barriers and sums of several exponentials have no exact value.
      const std::string& keys = cases[i].first;
      if (keys.starts_with("kind='average',") || keys.find("from=1") != std::string::npos) {
        EXPECT_NEAR(rows[i].exact, cases[i].second, 1e-6) << keys;
      } else {
        EXPECT_TRUE(std::isnan(rows[i].exact)) << keys;
      }
    }
  }
}

// Spitzer: E max(0, X_1, ..., X_n) = Σ E X_k⁺ / k.
TEST(Markets, AdditiveLookbackFollowsSpitzerAndAdditiveAsianBachelier) {
  const auto rows = summary_of(
      "driver='gaussian'\nhorizon=10\nsteps=10\npaths=100000\nseed=1\nstatistics.moments=[]"
      "\nunderlying.forward=5\n"
      "functionals=[{kind='lookback_put'},{kind='asian_call',strike=5,from=1,averaging='fixings'}"
      "]");
  double maximum = 0;
  for (int k = 1; k <= 10; ++k) maximum += 1 / std::sqrt(2 * std::numbers::pi * k);
  EXPECT_TRUE(agrees_with(rows[0], maximum));
  EXPECT_GT(rows[0].variance_saved, 3);
  EXPECT_NEAR(rows[1].exact, std::sqrt(3.85 / (2 * std::numbers::pi)), 1e-7);
  EXPECT_TRUE(agrees_with(rows[1], rows[1].exact));
}

TEST(Markets, ForwardCurveIsMatchedForAnyProcess) {
  const ScratchFolder folder;
  std::ofstream(folder / "curve.csv") << "t,forward\n0,50\n2,70\n";
  for (const char* model :
       {"driver='cts'\nalpha=1.3\ndelta=0.1\nlambda=6\nar=[3,2]\nma=[-1,1]\n",
        "driver='cts'\nalpha=0.5\np=2\ndelta=0.2\nsigma=0.1\nar=[1]\ninitial_state=[0.5]\n",
        "alpha=0.6\nrays=[{direction=[-1],weight=0.1,gamma={shape=5}},{direction=[1],weight=0.1,"
        "point=7}]\n"}) {
    for (const bool exponential : {false, true}) {
      const auto rows =
          summary_of(fmt::format("{}times=[0.5,2]\npaths=200000\nseed=1\nstatistics.moments=[]"
                                 "\nunderlying={{forward_file='{}',exponential={}}}\n"
                                 "functionals=[{{kind='value',to=0.5}},{{kind='value'}}]",
                                 model, (folder / "curve.csv").string(), exponential));
      EXPECT_TRUE(agrees_with(rows[0], 55)) << model;
      EXPECT_TRUE(agrees_with(rows[1], 70)) << model;
    }
  }
}

// Carr and Wu's model: S has every moment, though Y has no variance.
TEST(Markets, DownwardStableJumpsLeaveAMartingale) {
  const auto rows =
      summary_of(spot_market("driver='cts'\nalpha=1.6\ndelta_plus=0\ndelta_minus=0.01\nlambda=0\n",
                             2, 0.03, 0, "{kind='value',discount=true},{kind='put',strike=100}"));
  EXPECT_TRUE(agrees_with(rows[0], 100));
  EXPECT_TRUE(agrees_with(rows[1], rows[1].exact));
}

TEST(Markets, WhatCannotBePricedIsRefused) {
  const auto refused = [](const std::string& toml, const char* key, const char* part) {
    return refuses([&] { experiment_of(toml); }, key, part);
  };
  const auto option = [](const char* keys) { return spot_market(kBlackScholes, 2, 0, 0, keys); };
  EXPECT_TRUE(refused(spot_market(cgmy(1, 5, 0.9, 0.5), 1, 0, 0, "{kind='put',strike=1}"),
                      "underlying.spot", "lambda_plus"));
  EXPECT_TRUE(refused(spot_market(cgmy(1, 5, 1, 0), 1, 0, 0, "{kind='put',strike=1}"),
                      "underlying.spot", "infinite"));
  EXPECT_TRUE(refused(option("{kind='put',strike=1,barrier=2,knock='in'}"), "functionals.direction",
                      "missing"));
  EXPECT_TRUE(refused(option("{kind='put',strike=1,payment_time=0.5}"), "functionals.payment_time",
                      "before"));
  EXPECT_TRUE(refused(option("{kind='put',strike=1,past_fixings=[1]}"), "functionals.past_fixings",
                      "not a key"));
}

}  // namespace
}  // namespace carmats::test
