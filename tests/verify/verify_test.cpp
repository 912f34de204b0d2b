#include "tests/helpers/sample.hpp"
#include "verify/checks.hpp"

namespace carmats::test {
namespace {

/// A CPU back end that simulates something other than it is asked to must fail both kinds of check.
void expect_caught(const std::function<void(Settings&)>& plant) {
  const auto make = [&](Settings settings) {
    settings.backend = "cpu";
    settings.paths = std::min<std::uint64_t>(*settings.paths, 30'000);
    plant(settings);
    return Simulation(settings);
  };
  const Verification verification = verify_candidates({{"planted", make}}, {});
  EXPECT_FALSE(verification.passed());
  EXPECT_TRUE(verification.notes.empty());
  EXPECT_NE(verification.to_text().find("FAIL"), std::string::npos);
  for (const char* against : {"reference", "exact law"}) {
    EXPECT_TRUE(std::any_of(
        verification.checks.begin(), verification.checks.end(),
        [&](const Check& check) { return check.against == against && !check.passed(); }))
        << against;
  }
}

TEST(Verify, CatchesAWrongTemperingExponent) {
  // The paper's V = λ in place of λ^p.
  expect_caught([](Settings& settings) {
    if (settings.lambda) settings.lambda = std::pow(*settings.lambda, 1 / settings.p.value_or(1));
  });
}

TEST(Verify, CatchesAMissingGaussianTerm) {
  expect_caught([](Settings& settings) {
    settings = Simulation(settings).settings();
    settings.small_jumps = "mean";
  });
}

TEST(Verify, CatchesAShiftedMean) {
  expect_caught(
      [](Settings& settings) { settings.drift.assign(settings.rays.empty() ? 1 : 2, 0.03); });
}

}  // namespace
}  // namespace carmats::test
