#include <gtest/gtest.h>

#include <cmath>
#include <numbers>

#include "carmats/price.hpp"

namespace carmats::test {
namespace {

TEST(Price, IsExactWhereItCanBeAndDrawnElsewhere) {
  const Settings settings{.driver = "gaussian",
                          .times = {1},
                          .seed = 1,
                          .sigma = 0.2,
                          .underlying = UnderlyingSettings{.spot = 100}};
  const double at_the_money = 100 * std::erf(0.1 / std::numbers::sqrt2);
  const SummaryRow call = price(settings, {{.strike = 100}}).rows.at(0);
  EXPECT_NEAR(call.estimate, at_the_money, 1e-6);
  EXPECT_NEAR(call.implied_volatility, 0.2, 1e-7);
  EXPECT_EQ(call.paths, 0);

  const SummaryRow straddle = price(settings, {{.formula = "abs(last(S) - 100)"}}).rows.at(0);
  EXPECT_NEAR(straddle.estimate, 2 * at_the_money, 5 * straddle.standard_error);
  EXPECT_EQ(straddle.paths, 100'000);
}

}  // namespace
}  // namespace carmats::test
