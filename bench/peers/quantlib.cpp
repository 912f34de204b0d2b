// Three contracts of scripts/check_exercise.py on QuantLib's engines. Each line of its output is a
// value and its seconds. scripts/compare_quantlib.py builds and runs it.
#include <cmath>
#include <ctime>
#include <iomanip>
#include <iostream>
#include <numbers>
#include <vector>

#include <ql/exercise.hpp>
#include <ql/experimental/finitedifferences/fdsimpleextoujumpswingengine.hpp>
#include <ql/experimental/finitedifferences/fdsimpleextoustorageengine.hpp>
#include <ql/experimental/processes/extendedornsteinuhlenbeckprocess.hpp>
#include <ql/experimental/processes/extouwithjumpsprocess.hpp>
#include <ql/instruments/vanillaoption.hpp>
#include <ql/instruments/vanillastorageoption.hpp>
#include <ql/instruments/vanillaswingoption.hpp>
#include <ql/pricingengines/vanilla/mcamericanengine.hpp>
#include <ql/quotes/simplequote.hpp>
#include <ql/termstructures/volatility/equityfx/blackconstantvol.hpp>
#include <ql/termstructures/yield/flatforward.hpp>
#include <ql/time/calendars/nullcalendar.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>

namespace {

namespace ql = QuantLib;
using ql::ext::make_shared;

ql::Date today() { return {1, ql::January, 2027}; }

auto flat_rate(double rate) {
  return make_shared<ql::FlatForward>(today(), rate, ql::Actual365Fixed());
}

std::vector<ql::Date> next_days(int count) {
  std::vector<ql::Date> dates;
  for (int day = 1; day <= count; ++day) dates.push_back(today() + day);
  return dates;
}

/// Model A, with time in years.
auto reverting_to(double level) {
  return make_shared<ql::ExtendedOrnsteinUhlenbeckProcess>(
      36.5, 0.08 * std::sqrt(365.0), level, [level](double /*time*/) { return level; });
}

void time_value(ql::Instrument& contract, const ql::ext::shared_ptr<ql::PricingEngine>& engine) {
  contract.setPricingEngine(engine);
  const std::clock_t start = std::clock();
  const double value = contract.NPV();
  std::cout << std::setprecision(8) << value << ' '
            << static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC << '\n';
}

void time_put() {
  using Rate = ql::Handle<ql::YieldTermStructure>;
  const auto process = make_shared<ql::BlackScholesProcess>(
      ql::Handle<ql::Quote>(make_shared<ql::SimpleQuote>(36)), Rate(flat_rate(0.06)),
      ql::Handle<ql::BlackVolTermStructure>(make_shared<ql::BlackConstantVol>(
          today(), ql::NullCalendar(), 0.2, ql::Actual365Fixed())));
  ql::VanillaOption put(make_shared<ql::PlainVanillaPayoff>(ql::Option::Put, 40),
                        make_shared<ql::AmericanExercise>(today(), today() + 365));
  time_value(put, ql::MakeMCAmericanEngine<ql::PseudoRandom>(process)
                      .withSteps(50)
                      .withAntitheticVariate()
                      .withSamples(100'000)
                      .withSeed(1));
}

/// The engine wants jumps, so they are made negligible, and get the smallest grid that it takes.
void time_swing() {
  const auto process =
      make_shared<ql::ExtOUWithJumpsProcess>(reverting_to(std::log(50.0)), 0, 100, 1e-3, 1e3);
  ql::VanillaSwingOption swing(make_shared<ql::VanillaForwardPayoff>(ql::Option::Call, 50),
                               make_shared<ql::SwingExercise>(next_days(60)), 10, 15);
  time_value(swing, make_shared<ql::FdSimpleExtOUJumpSwingEngine>(process, flat_rate(0.0365), 480,
                                                                  400, 3));
}

void time_storage() {
  const auto seasons = make_shared<ql::FdSimpleExtOUStorageEngine::Shape>();
  for (int day = 0; day <= 366; ++day)
    seasons->emplace_back(day / 365.0, 0.2 * std::cos(2 * std::numbers::pi * day / 365));
  ql::VanillaStorageOption storage(make_shared<ql::BermudanExercise>(next_days(365)), 30, 0, 1);
  time_value(storage,
             make_shared<ql::FdSimpleExtOUStorageEngine>(reverting_to(3), flat_rate(0.0365), 1460,
                                                         400, ql::Null<ql::Size>(), seasons));
}

}  // namespace

int main() {
  ql::Settings::instance().evaluationDate() = today();
  time_put();
  time_swing();
  time_storage();
}
