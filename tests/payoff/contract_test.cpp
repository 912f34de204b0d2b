#include "payoff/contract.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <utility>
#include <vector>

#include "estimate/estimation.hpp"
#include "tests/helpers/sample.hpp"

namespace carmats::test {
namespace {

/// What a contract is worth where S is 10, 14, 8 and 12 at the times 0 to 3, and money halves in
/// each unit of time.
double worth_on_known_path(Contract contract) {
  const Spec spec{.statistics = {.moments = {}},
                  .functionals = single_contracts({std::move(contract)}),
                  .controls = false};
  const Settings settings{.driver = "gaussian",
                          .horizon = 3,
                          .steps = 3,
                          .paths = 4,
                          .seed = 1,
                          .precision = "double",
                          .sigma = 0.0,
                          .underlying = UnderlyingSettings{
                              .level = {{0, 10}, {1, 14}, {2, 8}, {3, 12}}, .rate = std::log(2.0)}};
  Estimation estimation(spec, Request(settings), Purpose::run);
  estimation.prepare();
  return estimation.rows(estimation.draw({0, 4}, {})).at(0).estimate;
}

TEST(Contract, PaysWhatItsTermsSayAndWhen) {
  const std::vector<std::pair<Contract, double>> cases{
      {{.kind = Kind::call, .strike = {9}}, 3.0 / 8},
      {{.kind = Kind::call, .strike = {9}, .to = 1}, 5.0 / 2},
      {{.kind = Kind::call, .strike = {9}, .to = 1, .payment_time = 2}, 5.0 / 4},
      {{.kind = Kind::put, .strike = {9}, .to = 2}, 1.0 / 4},
      {{.kind = Kind::asian_call, .strike = {9}}, (11.0 - 9) / 8},
      {{.kind = Kind::asian_put, .strike = {12}, .from = 2, .averaging = Averaging::fixings},
       2.0 / 8},
      {{.kind = Kind::lookback_call}, (12.0 - 8) / 8},
      {{.kind = Kind::strip_call, .strike = {9}}, 5.0 / 2 + 3.0 / 8},
      {{.kind = Kind::passage_time, .barrier = {9}, .direction = Direction::down}, 2},
      {{.kind = Kind::call,
        .strike = {9},
        .barrier = {13},
        .direction = Direction::up,
        .knock = Knock::out},
       0},
      {{.formula = "maximum(S) - minimum(S)"}, 6.0 / 8}};
  for (const auto& [contract, worth] : cases)
    EXPECT_NEAR(worth_on_known_path(contract), worth, 1e-12);
}

TEST(Contract, ListsGiveOneForEachBarrierAndStrike) {
  const std::vector<Contract> all = single_contracts({{.kind = Kind::put,
                                                       .strike = {1, 2},
                                                       .barrier = {3, 4},
                                                       .direction = Direction::up,
                                                       .knock = Knock::in}});
  ASSERT_EQ(all.size(), 4);
  EXPECT_EQ(all[3].strike, std::vector{2.0});
  EXPECT_EQ(all[3].barrier, std::vector{4.0});
  EXPECT_EQ(all[3].name, "put barrier=4");
  EXPECT_TRUE(refuses([] { single_contracts({{.kind = Kind::average, .strike = {1}}}); },
                      "functionals.strike", "not a key"));
}

}  // namespace
}  // namespace carmats::test
