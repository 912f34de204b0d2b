#include <cmath>
#include <cstdint>
#include <numbers>

#include "estimate/stage.hpp"
#include "payoff/fixings.hpp"
#include "tests/helpers/markets.hpp"

namespace carmats::test {
namespace {

SharedFixings last_fixing(FixingsStore& store) { return store.share(store.of({}, Window::last)); }

// With the weight exp(θ Y - θ²/2), a standard normal Y has the mean θ.
TEST(Stage, SumsTakeAWeightFromEachPath) {
  constexpr std::uint64_t kPaths = 100'000;
  const Job job(Request({.driver = "gaussian",
                         .times = {1},
                         .seed = 1,
                         .backend = "cpu",
                         .underlying = UnderlyingSettings{.level = -0.5, .exponential = true}}));
  FixingsStore store(job.process);
  const Expression weight = sum_of(last_fixing(store));
  const Expression y =
      fold(Operation::sum, last_fixing(store), apply(Operation::log, underlying())) + constant(0.5);
  Stage stage({{&job, {.functionals = {y, weight}}}}, 256);
  stage.add_sums(result(0), 1, result(1));
  // E (Y w)² = 5e
  EXPECT_NEAR(stage.draw({0, kPaths}, {}).sums[0].value() / kPaths, 1,
              kSigmas * std::sqrt((5 * std::numbers::e - 1) / kPaths));
}

TEST(Stage, LegsShareTheirRandomNumbersAndAddUpByTheirWeights) {
  Settings settings{
      .driver = "gaussian", .times = {1}, .seed = 1, .backend = "cpu", .precision = "double"};
  const Job narrow{Request(settings)};
  settings.sigma = 2;
  settings.drift = 3;
  const Job wide{Request(settings)};
  FixingsStore store(narrow.process);
  const Program value{.functionals = {sum_of(last_fixing(store))}};
  Stage stage({{&narrow, value, -2}, {&wide, value, 1}}, 16);
  stage.keep(result(0));
  const Tally tally = stage.draw({5, 1000}, {});
  ASSERT_EQ(tally.samples.size(), 1000U);
  for (const double sample : tally.samples) EXPECT_NEAR(sample, 3, 1e-9);
}

TEST(Stage, TheUnderlyingMayBeAnyComponent) {
  const auto rows = experiment_of(
                        "driver='gaussian'\nsigma=[0.1,0.3]\ntimes=[1]\npaths=50000\nseed="
                        "1\nstatistics.moments=[]\n"
                        "underlying={spot=100,component=1}\nfunctionals=[{kind='call',strike=100}]")
                        .run()
                        .rows;
  EXPECT_NEAR(rows[0].exact, black(1, 100, 100, 0.3), 1e-5);
  EXPECT_TRUE(agrees_with(rows[0], black(1, 100, 100, 0.3)));
  EXPECT_EQ(rows[0].component, 1U);
}

}  // namespace

}  // namespace carmats::test
