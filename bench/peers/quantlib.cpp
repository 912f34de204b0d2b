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

ql::Date today() { return {1, ql::January, 2027}; }

auto flat_rate(double rate) {
  return ql::ext::make_shared<ql::FlatForward>(today(), rate, ql::Actual365Fixed());
}

std::vector<ql::Date> next_days(int count) {
  std::vector<ql::Date> dates;
  for (int day = 1; day <= count; ++day) dates.push_back(today() + day);
  return dates;
}

/// Model A, with time in years. The engine's last sale would miss a season that was added as a
/// shape, so the process reverts to a mean that makes it follow the season.
auto reverting_to(double level, double season) {
  constexpr double kSpeed = 36.5;
  constexpr double kTurn = 2 * std::numbers::pi;
  return ql::ext::make_shared<ql::ExtendedOrnsteinUhlenbeckProcess>(
      kSpeed, 0.08 * std::sqrt(365.0), level + season, [=](double time) {
        return level + season * (std::cos(kTurn * time) - kTurn / kSpeed * std::sin(kTurn * time));
      });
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
  const auto process = ql::ext::make_shared<ql::BlackScholesProcess>(
      ql::Handle<ql::Quote>(ql::ext::make_shared<ql::SimpleQuote>(36)), Rate(flat_rate(0.06)),
      ql::Handle<ql::BlackVolTermStructure>(ql::ext::make_shared<ql::BlackConstantVol>(
          today(), ql::NullCalendar(), 0.2, ql::Actual365Fixed())));
  ql::VanillaOption put(ql::ext::make_shared<ql::PlainVanillaPayoff>(ql::Option::Put, 40),
                        ql::ext::make_shared<ql::AmericanExercise>(today(), today() + 365));
  time_value(put, ql::MakeMCAmericanEngine<ql::PseudoRandom>(process)
                      .withSteps(50)
                      .withAntitheticVariate()
                      .withSamples(100'000)
                      .withSeed(1));
}

/// The engine wants jumps, so they are made negligible, and get the smallest grid that it takes.
void time_swing() {
  const auto process = ql::ext::make_shared<ql::ExtOUWithJumpsProcess>(
      reverting_to(std::log(50.0), 0), 0, 100, 1e-3, 1e3);
  ql::VanillaSwingOption swing(ql::ext::make_shared<ql::VanillaForwardPayoff>(ql::Option::Call, 50),
                               ql::ext::make_shared<ql::SwingExercise>(next_days(60)), 10, 15);
  time_value(swing, ql::ext::make_shared<ql::FdSimpleExtOUJumpSwingEngine>(
                        process, flat_rate(0.0365), 480, 400, 3));
}

void time_storage() {
  ql::VanillaStorageOption storage(ql::ext::make_shared<ql::BermudanExercise>(next_days(365)), 30,
                                   0, 1);
  time_value(storage, ql::ext::make_shared<ql::FdSimpleExtOUStorageEngine>(
                          reverting_to(3, 0.2), flat_rate(0.0365), 1460, 400));
}

}  // namespace

int main() {
  ql::Settings::instance().evaluationDate() = today();
  time_put();
  time_swing();
  time_storage();
}
