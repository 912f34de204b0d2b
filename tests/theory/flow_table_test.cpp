#include "theory/linear/flow_table.hpp"

#include "tests/helpers/sample.hpp"

namespace carmats::test {
namespace {

// For dY = -2 Y dt + dL each part of the flow has a closed form.
TEST(FlowTable, ShortcutsGiveTheExactFlowAtAnyLength) {
  const StateSpace system{.a = {{-2}}, .b = {{1}}, .c = {{1}}, .modes = {}, .key = "ar"};
  const Dynamics dynamics(system, INFINITY);
  const double gain = dynamics.c()(0, 0);
  FlowTable table(dynamics, Eigen::MatrixXd::Constant(1, 1, 3));
  for (int call = 0; call < 4 * FlowTable::kFewLengths; ++call) {
    const double time = std::pow(10.0, -12 + 14 * std::fmod(call * 0.618034, 1));
    const Flow& flow = table(time);
    EXPECT_NEAR(flow.transition(0, 0), std::exp(-2 * time), 1e-14) << time;
    EXPECT_NEAR(flow.change(0, 0) / std::expm1(-2 * time), 1, 1e-13) << time;
    EXPECT_NEAR(gain * flow.response(0, 0) / std::expm1(-2 * time), -0.5, 1e-13) << time;
    EXPECT_NEAR(gain * gain * flow.covariance(0, 0) / std::expm1(-4 * time), -0.75, 1e-13) << time;
  }
}

// A Jordan block has e^(At) = e^(-t) [1, t; 0, 1].
TEST(Dynamics, ShortChangesKeepTheirRelativeAccuracy) {
  const Dynamics dynamics(
      {.a = {{-1, 1}, {0, -1}}, .b = {{0}, {1}}, .c = {{1, 0}}, .modes = {}, .key = "ar"});
  const double coupling = dynamics.a()(0, 1);
  const Eigen::ArrayXd times = Eigen::Array3d(1e-12, 1e-3, 1 / (1 + coupling));
  const Eigen::MatrixXd changes = dynamics.short_changes(times);
  for (Eigen::Index i = 0; i < times.size(); ++i) {
    EXPECT_NEAR(changes(i, 0) / std::expm1(-times(i)), 1, 5e-16);
    EXPECT_EQ(changes(i, 1), 0);
    EXPECT_NEAR(changes(i, 2) / (coupling * times(i) * std::exp(-times(i))), 1, 5e-16);
  }
}

TEST(FlowTable, ALongIrregularGridGivesTheReferencePath) {
  for (const char* driver : {"tss", "cts"}) {
    Settings settings{.driver = driver,
                      .alpha = 0.7,
                      .ar = {2, 6, 5},
                      .ma = {1, 1},
                      .n = 50,
                      .kappa = 20,
                      .times = {0},
                      .seed = 4,
                      .backend = "cpu",
                      .precision = "double"};
    while (settings.times.size() < 3000) {
      settings.times.push_back(
          settings.times.back() +
          0.3 * std::fmod(static_cast<double>(settings.times.size()) * 0.618034, 1));
    }
    std::vector<double> fast(settings.times.size());
    std::vector<double> plain(settings.times.size());
    Simulation(settings).generate(0, fast);
    settings.backend = "reference";
    Simulation(settings).generate(0, plain);
    for (std::size_t i = 0; i < fast.size(); ++i) ASSERT_NEAR(fast[i], plain[i], 1e-9) << i;
  }
}

}  // namespace
}  // namespace carmats::test
