#include "carmats/forecast.hpp"

#include <gtest/gtest.h>

#include <cmath>

#include "carmats/price.hpp"
#include "fit/fitted_model.hpp"
#include "tests/helpers/files.hpp"
#include "tests/helpers/sample.hpp"

namespace carmats::test {
namespace {

/// The exponential of a rising line and a process with jumps, on 400 days from 2024.
TimeSeries rising_prices() {
  const Settings process{.driver = "tss",
                         .alpha = 0.5,
                         .delta = 0.05,
                         .lambda = 8,
                         .ar = {0.5},
                         .steps = 399,
                         .seed = 1,
                         .dt = 1};
  TimeSeries series{.dated = true};
  for (const double y : Simulation(process).values()) {
    const auto day = static_cast<double>(series.times.size());
    series.times.push_back(19'723 + day);
    series.values.push_back(std::exp(4 + 0.001 * day + y));
  }
  return series;
}

class FittedPrices : public testing::Test {
 protected:
  TimeSeries series_ = rising_prices();
  Fit fit_{series_,
           {.data = {.log = true},
            .driver = "tss",
            .order = {1, 0},
            .fix = {{"alpha", 0.5}},
            .trend = true}};
};

TEST_F(FittedPrices, TheModelIsCentredByARuleAndKeepsItsLevel) {
  const Settings keys = fitted_model(fit_.result()).keys;
  EXPECT_EQ(keys.centred, true);
  EXPECT_TRUE(keys.drift.empty());
  EXPECT_EQ(keys.underlying->exponential, true);
  EXPECT_NEAR(*keys.underlying->trend, 0.001, 1e-4);

  Settings other = fit_.settings();
  other.delta = 1;
  EXPECT_NEAR(Law(other).cumulants()[0], 0, 1e-12);
  // Prices have risen by 0.4 from e⁴, and the jumps add some 6% to them.
  const SummaryRow value = price(fit_.settings(), {{.kind = "value", .to = 1}}).rows.at(0);
  EXPECT_NEAR(value.estimate / std::exp(4.4), 1.07, 0.04);
}

TEST_F(FittedPrices, AForecastDecaysFromTheLastValueToTheRisingLevel) {
  const ScratchFolder folder;
  fit_.write(folder / "model.toml");
  const Forecast forecast(fit_, series_);
  const double level = forecast.at(1).level - fit_.estimate("trend").value;
  EXPECT_NEAR(level, 4.46, 0.04);
  const Prediction found = forecast.at(3);
  EXPECT_EQ(found.time, "2025-02-06");
  EXPECT_NEAR(found.level, level + 3 * fit_.estimate("trend").value, 1e-12);
  EXPECT_NEAR(
      found.process_mean,
      (std::log(series_.values.back()) - level) * std::exp(-3 * fit_.estimate("ar[0]").value),
      1e-10);

  const Results of_file =
      Experiment::load(folder / "model.toml", {.times = {3}, .paths = 10, .values = "underlying"})
          .run();
  EXPECT_NEAR(of_file.rows.at(0).exact / found.mean, 1, 1e-9);
}

TEST_F(FittedPrices, AMarketGoesOverAForecastWithoutTakingItsLogarithm) {
  const Forecast forecast(fit_, series_);
  const Simulation paths = forecast.simulation(
      {.times = {3}, .paths = 1000, .seed = 1, .underlying = UnderlyingSettings{.forward = 100}});
  const Law law(paths.settings());
  const Prediction own = forecast.at(3, {0.9});
  EXPECT_NEAR(law.cumulants()[0], 100, 1e-6);
  EXPECT_NEAR(law.quantile(0.9) / 100, own.quantiles[0] / own.mean, 1e-6);
}

}  // namespace
}  // namespace carmats::test
