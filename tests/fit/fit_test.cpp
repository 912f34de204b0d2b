#include <gtest/gtest.h>

#include <Eigen/Cholesky>
#include <cmath>
#include <numbers>
#include <random>

#include "carmats/carmats.hpp"
#include "fit/fit_result.hpp"

namespace carmats {
namespace {

/// Noisy values at irregular times, with the dense covariance that a filter must reproduce.
struct NoisySeries {
  explicit NoisySeries(const Settings& model) : law(model) {
    std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
    Settings run = model;
    for (double time = 0; run.times.size() < 150;
         time += std::exponential_distribution(1.0)(random))
      run.times.push_back(time);
    run.seed = 1;
    run.precision = "double";
    series.times = run.times;
    series.values.resize(run.times.size());
    Simulation(run).generate(0, series.values);
    for (double& value : series.values) {
      series.errors.push_back(std::uniform_real_distribution(0.05, 0.3)(random));
      value += series.errors.back() * std::normal_distribution()(random);
    }
    Eigen::MatrixXd covariance(150, 150);
    for (int i = 0; i < 150; ++i) {
      covariance.col(i) = shared_with(series.times[i]);
      covariance(i, i) += series.errors[i] * series.errors[i];
    }
    factor.compute(covariance);
  }

  [[nodiscard]] Eigen::VectorXd shared_with(double time) const {
    Eigen::VectorXd shared(150);
    for (int i = 0; i < 150; ++i) shared(i) = law.autocovariance(std::abs(time - series.times[i]));
    return shared;
  }

  Law law;
  TimeSeries series;
  Eigen::LDLT<Eigen::MatrixXd> factor;
};

TEST(Fit, ASearchThatStopsEarlyComesWithAWarning) {
  const NoisySeries data({.driver = "gaussian", .ar = {1}});
  const FitOptions options{.driver = "gaussian", .order = {1, 0}};
  FitResult result(sample_to_fit(data.series, options), options);
  EXPECT_FALSE(result.diagnostics.has(Code::not_converged));
  result.converged = false;
  EXPECT_TRUE(fit_warnings(result).has(Code::not_converged));
}

TEST(Optimiser, ItKeepsItsBoundsAndKnowsWhenItRanOutOfSteps) {
  // Rosenbrock's valley, cut off at x = 1/2.
  Objective valley{{},
                   [](const Eigen::VectorXd& x) -> Eigen::VectorXd {
                     return -Eigen::Vector2d(1 - x(0), 10 * (x(1) - x(0) * x(0))).cwiseAbs2();
                   },
                   Eigen::Vector2d(-3, -3),
                   Eigen::Vector2d(0.5, 3)};
  valley.total = [terms = valley.terms](const Eigen::VectorXd& x) { return terms(x).sum(); };
  const Optimum early = maximise(valley, Eigen::Vector2d(-2, 2), 1e-4, 3);
  EXPECT_FALSE(early.converged);
  const Optimum best = polished(valley, early);
  EXPECT_TRUE(best.converged);
  EXPECT_NEAR(best.value, -0.25, 1e-4);
  EXPECT_LE(best.x(0), 0.5);
}

TEST(Fit, LikelihoodsAndForecastsAreThoseOfTheDenseCovariance) {
  // One root, a double one, a wave with a mirrored zero, and an order with no route of its own.
  const std::vector<std::array<std::vector<double>, 2>> processes{
      {{{0.7}, {1}}}, {{{2, 1}, {1}}}, {{{0.4, 4}, {-0.5, 1}}}, {{{4, 8, 7, 2}, {1, 3, 1}}}};
  for (const auto& [ar, ma] : processes) {
    const NoisySeries data({.driver = "gaussian", .ar = ar, .ma = ma});
    const Fit fit(data.series,
                  {.driver = "gaussian", .ar = ar, .ma = ma, .fix = {{"sigma", 1}, {"level", 0}}});
    const Eigen::VectorXd values = Eigen::VectorXd::Map(data.series.values.data(), 150);
    const Eigen::VectorXd weights = data.factor.solve(values);
    EXPECT_NEAR(
        -2 * fit.gaussian_log_likelihood(),
        values.dot(weights) + (2 * std::numbers::pi * data.factor.vectorD().array()).log().sum(),
        1e-6);
    const Eigen::VectorXd shared = data.shared_with(data.series.times.back() + 0.3);
    const Prediction found = Forecast(fit, data.series).at(0.3);
    EXPECT_NEAR(found.mean, shared.dot(weights), 1e-7);
    EXPECT_NEAR(std::pow(found.standard_deviation, 2),
                data.law.autocovariance(0) - shared.dot(data.factor.solve(shared)), 1e-7);
    const SmoothedTimes wanted{{"-2", "17", "17.1", "17.2", "17.3", "17.4", "0", "500"}};
    for (const Prediction& one : Smoother::from_json(fit.model_json(), data.series, wanted).at()) {
      const Eigen::VectorXd with_data = data.shared_with(std::stod(one.time));
      EXPECT_NEAR(one.mean, with_data.dot(weights), 1e-7);
      EXPECT_NEAR(std::pow(one.standard_deviation, 2),
                  data.law.autocovariance(0) - with_data.dot(data.factor.solve(with_data)), 1e-7);
    }
  }
}

TEST(Forecast, PathsFollowTheExactQuantiles) {
  constexpr std::uint64_t kPaths = 40'000;
  const NoisySeries data({.driver = "tss", .alpha = 0.5, .ar = {1.1, 0.1}, .ma = {0.3, 1}});
  const Forecast forecast = Forecast::from_json(
      R"({"driver": "tss", "alpha": 0.5, "ar": [1.1, 0.1], "ma": [0.3, 1]})", data.series);
  const std::vector<double> times{0.05, 3};
  const std::vector<double> levels{0.01, 0.5, 0.99};
  std::vector<float> values(2 * kPaths);
  forecast.simulation({.times = times, .paths = kPaths, .seed = 1}).generate(0, values);
  for (std::size_t column = 0; column < 2; ++column) {
    const Prediction found = forecast.at(times[column], levels);
    for (std::size_t i = 0; i < levels.size(); ++i) {
      double share = 0;
      for (std::size_t path = 0; path < kPaths; ++path)
        share += values[2 * path + column] <= found.quantiles[i] ? 1.0 / kPaths : 0;
      EXPECT_NEAR(share, levels[i], 5 * std::sqrt(levels[i] * (1 - levels[i]) / kPaths));
    }
  }
}

TEST(Forecast, IntervalsHoldTheValuesThatCome) {
  constexpr int kStarts = 2000;
  const Settings model{.driver = "tss", .alpha = 0.5, .ar = {1.1, 0.1}, .ma = {0.3, 1}};
  Settings run = model;
  run.steps = 20;
  run.dt = 1;
  run.seed = 1;
  std::vector<float> values(std::size_t{21} * kStarts);
  Simulation(run).generate(0, values);
  // The error's law is the same for every start, so one set of quantiles serves.
  const auto start_at = [&](std::ptrdiff_t path) {
    Settings known = model;
    for (int k = 0; k < 20; ++k) known.observations.push_back({k - 19.0, values[21 * path + k]});
    return Law(known, 1);
  };
  const Law first = start_at(0);
  std::vector<double> errors(kStarts);
  for (std::ptrdiff_t path = 0; path < kStarts; ++path)
    errors[path] = values[21 * path + 20] - start_at(path).cumulants()[0];
  for (const double level : {0.02, 0.5, 0.98}) {
    const double bound = first.quantile(level) - first.cumulants()[0];
    const auto below = std::ranges::count_if(errors, [&](double error) { return error <= bound; });
    EXPECT_NEAR(static_cast<double>(below) / kStarts, level,
                5 * std::sqrt(level * (1 - level) / kStarts));
  }
}

TEST(Fit, BicFindsTheOrder) {
  Settings run{.driver = "gaussian", .ar = {0.5, 2}, .ma = {1, 1}};
  run.steps = 1500;
  run.dt = 1;
  run.seed = 1;
  run.precision = "double";
  TimeSeries series{.values = std::vector<double>(1501)};
  Simulation(run).generate(0, series.values);
  const Fit fit(series, {.driver = "gaussian"});
  EXPECT_EQ(fit.order(), (std::pair<std::size_t, std::size_t>(2, 1)));
  EXPECT_NEAR(fit.estimate("ar[1]").value, 2, 5 * fit.estimate("ar[1]").standard_error);
  EXPECT_THROW(static_cast<void>(fit.estimate("alpha")), InputError);
}

}  // namespace
}  // namespace carmats
