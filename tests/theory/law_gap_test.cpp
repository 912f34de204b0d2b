#include "theory/accuracy/law_gap.hpp"

#include "plan/cost.hpp"
#include "settings/request.hpp"
#include "tests/helpers/sample.hpp"
#include "theory/accuracy/accuracy.hpp"

namespace carmats::test {
namespace {

Settings decaying_model() {
  return {.driver = "tss", .alpha = 0.5, .ar = {1}, .horizon = 4, .steps = 8};
}

// With g(s) = e^-s, a burn-in κ loses the share e^(-2 (κ + t)) of the variance at time t.
TEST(LawGap, ServesEachTimeOfAStationaryProcessWithItsOwnError) {
  const Request request(decaying_model());
  const ExactProcess process = exact_process_on_grid(request.model);
  LawGap gap(process, 30, value_at(0, 0));
  for (const std::size_t point : {0, 2, 0, 8}) {
    ASSERT_TRUE(gap.serves(value_at(0, point)));
    gap.try_out({.kappa = 1}, value_at(0, point));
    const double lost = -gap.cumulant_bias(2) / gap.deviation() / gap.deviation();
    EXPECT_NEAR(lost / std::exp(-2 * (1 + request.model.grid->time(point))), 1, 1e-8);
  }
  EXPECT_FALSE(gap.serves(increment(0, 0, 1)));
}

TEST(LawGap, ServesNoOtherTimeAfterAKnownStart) {
  Settings settings = decaying_model();
  settings.initial_state = {0};
  const Request request(settings);
  const ExactProcess process = exact_process_on_grid(request.model);
  EXPECT_FALSE(LawGap(process, 30, value_at(0, 1)).serves(value_at(0, 2)));
}

TEST(Ladder, TheDrawnOneEndsWhereAJumpFallsBelowTheRounding) {
  const Request request(decaying_model());
  const ExactProcess process = exact_process_on_grid(request.model);
  for (const auto& [is_double, bits] : {std::pair{false, 24}, {true, 53}}) {
    const Rung last = drawn_ladder(process, is_double).back();
    EXPECT_GT(std::exp(-last.start), std::ldexp(1.0, -bits));
    EXPECT_LE(std::exp(-last.end()), std::ldexp(1.0, -bits));
  }
}

}  // namespace
}  // namespace carmats::test
