#include "tests/helpers/markets.hpp"

namespace carmats::test {
namespace {

std::string asian_market(int paths) {
  return spot_market(cgmy(0.02, 5, 15, 1.2), 12, 0.05, 0.01,
                     "{kind='asian_call',strike=100,averaging='fixings'}", paths);
}

TEST(Controls, VarianceSavedIsAgainstThePlainRun) {
  const SummaryRow controlled = summary_of(asian_market(20'000))[0];
  const SummaryRow plain = summary_of("controls=false\n" + asian_market(20'000))[0];
  EXPECT_TRUE(std::isnan(plain.variance_saved));
  EXPECT_NEAR(plain.standard_error / controlled.standard_error,
              std::sqrt(controlled.variance_saved), 1e-9);
}

TEST(Controls, BytesAreTheSameForAnyThreadsAndShards) {
  const ScratchFolder folder;
  const std::string toml = asian_market(20'000) + "sensitivities.keys=['spot']\n";
  experiment_of("threads=1\n" + toml).run(folder / "whole");
  for (const std::uint64_t index : {2, 0, 1})
    experiment_of("threads=3\n" + toml).run(folder / "shards", {.shard = Shard{index, 3}});
  merge_experiment({folder / "shards"}, folder / "shards");
  EXPECT_EQ(contents(folder / "whole/summary.csv"), contents(folder / "shards/summary.csv"));
}

TEST(Controls, AFolderBegunWithoutThemResumesWithoutThem) {
  const ScratchFolder folder;
  experiment_of("controls=false\n" + asian_market(5000))
      .run(folder / "run", {.shard = Shard{0, 2}});
  EXPECT_EQ(experiment_of(asian_market(5000)).run(folder / "run")[0].estimate,
            summary_of("controls=false\n" + asian_market(5000))[0].estimate);
}

TEST(Controls, ABarrierThatNoPathReachesClaimsNoExactValue) {
  const SummaryRow row = summary_of(
      spot_market(kBlackScholes, 4, 0, 0,
                  "{kind='put',strike=100,barrier=30,direction='down',knock='out'}", 5000))[0];
  EXPECT_TRUE(std::isnan(row.variance_saved));
  EXPECT_GT(row.standard_error, 0.1);
}

TEST(Controls, ParityGivesAHeavyCallAStandardError) {
  const auto rows =
      summary_of(spot_market(cgmy(0.05, 5, 1.5, 0.8), 12, 0, 0,
                             "{kind='asian_call',strike=110},{kind='asian_put',strike=110}"));
  EXPECT_NEAR(rows[0].estimate - rows[1].estimate, -10, 1e-3 * rows[1].standard_error);
  EXPECT_NEAR(rows[0].standard_error, rows[1].standard_error, 1e-3 * rows[1].standard_error);
}

}  // namespace
}  // namespace carmats::test
