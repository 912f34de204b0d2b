#include "tests/helpers/markets.hpp"

namespace carmats::test {
namespace {

// Fang and Oosterlee (2009) give 10.479520123.
TEST(Training, GivesOnePolicyOnAnyThreadsWhoseBoundsHoldThePublishedPut) {
  const std::string file =
      spot_market(kBlackScholes, 10, 0.1, 0, "{kind='bermudan_put',strike=110}", 300);
  const SummaryRow row = summary_of(file + "threads=1").at(0);
  EXPECT_TRUE(agrees_with(row, 10.479520123));
  EXPECT_LT(row.upper_bound - row.estimate, 1e-3);
  EXPECT_EQ(summary_of(file + "threads=3").at(0).estimate, row.estimate);
}

}  // namespace
}  // namespace carmats::test
