#include <gtest/gtest.h>

#include <set>
#include <utility>
#include <vector>

#include "payoff/functional.hpp"
#include "payoff/growth.hpp"
#include "simulation/job.hpp"

namespace carmats::test {
namespace {

/// The sides of Y, as -1 and 1, on which the payoff has no bound.
std::set<int> open_sides(Contract contract, bool exponential) {
  const Job job(Request({.driver = "gaussian",
                         .times = {0, 0, 1, 2},
                         .backend = "cpu",
                         .underlying = UnderlyingSettings{.exponential = exponential}}));
  FixingsStore store(job.process);
  std::set<int> sides;
  for (const Growth& growth :
       growths_of(Functional(single_contracts({std::move(contract)})[0], store).payoff))
    sides.insert(growth.side);
  return sides;
}

TEST(Expression, ItsBoundsFollowFromItsForm) {
  using Sides = std::set<int>;
  EXPECT_EQ(open_sides({.kind = Kind::asian_call, .strike = {1}}, false), Sides{1});
  EXPECT_EQ(open_sides({.kind = Kind::strip_put, .strike = {1}}, false), Sides{-1});
  EXPECT_EQ(open_sides({.kind = Kind::strip_put, .strike = {1}}, true), Sides{});
  EXPECT_EQ(open_sides({.kind = Kind::digital_call, .strike = {1}}, false), Sides{});
  EXPECT_EQ(open_sides({.kind = Kind::average_strike_call}, false), (Sides{-1, 1}));
  EXPECT_EQ(open_sides({.kind = Kind::lookback_call}, true), Sides{1});
  Contract knocked{.kind = Kind::call,
                   .strike = {1},
                   .barrier = {2},
                   .direction = Direction::up,
                   .knock = Knock::out};
  EXPECT_EQ(open_sides(knocked, false), Sides{});
  knocked.knock = Knock::in;
  EXPECT_EQ(open_sides(knocked, false), Sides{1});
}

TEST(Expression, LinearPartsStayFlat) {
  const Expression sum = 2 * (beyond(underlying(), -1, 3) + constant(1));
  EXPECT_EQ(sum.arguments, std::vector{underlying()});
  EXPECT_EQ(sum.factors, std::vector{-2.0});
  EXPECT_EQ(sum.constant, 8);
}

}  // namespace

}  // namespace carmats::test
