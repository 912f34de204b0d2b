#include <algorithm>

#include "tests/helpers/inverse_gaussian.hpp"
#include "tests/helpers/sample.hpp"
#include "tests/helpers/varied_models.hpp"

namespace carmats::test {
namespace {

/// Kolmogorov's distance, on about 2000 of the values.
template <class Cdf>
double distance_from(std::vector<double> values, const Cdf& cdf) {
  std::sort(values.begin(), values.end());
  const auto count = static_cast<double>(values.size());
  double largest = 0;
  for (std::size_t i = 0; i < values.size(); i += 1 + std::min(i / 8, values.size() / 2000)) {
    const auto [first, last] = std::equal_range(values.begin(), values.end(), values[i]);
    const auto exact = static_cast<double>(cdf(values[i]));
    largest = std::max({largest, exact - static_cast<double>(first - values.begin()) / count,
                        static_cast<double>(last - values.begin()) / count - exact});
  }
  return largest;
}

/// Chance passes this once in 100,000 times.
double chance_distance(std::size_t count) { return 2.5 / std::sqrt(static_cast<double>(count)); }

bool mentions(const std::vector<std::string>& texts, const std::string& part) {
  return std::ranges::any_of(
      texts, [&](const std::string& text) { return text.find(part) != std::string::npos; });
}

TEST(Method, EachStepOfTheDriverHasItsLawUnderEitherScheme) {
  const InverseGaussian exact{0.3989422804, 0.5, 1.0 / 252};
  for (const char* scheme : {"fastest", "series"}) {
    const Simulation simulation({.driver = "tss",
                                 .alpha = 0.5,
                                 .delta = 0.3989422804,
                                 .lambda = 0.5,
                                 .horizon = 1,
                                 .steps = 252,
                                 .paths = 2000,
                                 .seed = 1,
                                 .precision = "double",
                                 .scheme = scheme});
    const std::vector<double> values = simulation.values();
    std::vector<double> steps;
    for (std::size_t i = 1; i < values.size(); ++i) {
      if (i % 253 > 0) steps.push_back(values[i] - values[i - 1]);
    }
    EXPECT_LT(distance_from(steps, [&](double x) { return exact.cdf(x); }),
              1e-3 + chance_distance(steps.size()));
    EXPECT_TRUE(simulation.diagnostics().warnings().empty());
  }
}

TEST(Method, TheReportedAccuracyIsTheDistanceOfTheLaw) {
  for (Settings settings : std::vector<Settings>{
           {.driver = "tss", .alpha = 0.1, .n = 300, .times = {0.01}},
           {.driver = "cts", .alpha = 0.5, .lambda_minus = 3, .n = 20, .times = {0.02}},
           {.driver = "gts",
           .alpha = 0.6,
           .beta = 1.2,
           .n = 30,
           .small_jumps = "drop",
           .times = {1}},
           {.driver = "tss",
           .alpha = 0.5,
           .delta = 0.1,
           .ar = {3, 2},
           .ma = {3, 1},
           .n = 2,
           .kappa = 3,
           .series = "rejection",
           .times = {0}}}) {
    settings.paths = 1'000'000;
    settings.seed = 1;
    const Law law(settings);
    const double found =
        distance_from(last_values(settings).values, [&](double x) { return law.cdf(x); });
    const Simulation simulation(settings);
    EXPECT_LT(found, simulation.accuracy() + chance_distance(1'000'000));
    EXPECT_GT(found, simulation.accuracy() / 1.3 - chance_distance(1'000'000));
    EXPECT_TRUE(mentions(simulation.diagnostics().warnings(), "short of the tolerance"));
    EXPECT_LT(describe(settings).paths_until_bias_shows, 0.25 / found / found * 1.3);
  }
}

TEST(Method, DescribeSaysHowFarIncrementsAreOff) {
  // With no jump in a step, the increment of this nearly flat kernel is almost one constant.
  Settings settings = with_grid(unit_model({1e-3}, {}, 1), 1, 1000);
  settings.initial_state = {0};
  settings.n = 10;
  EXPECT_GT(describe(settings).increment_error, 0.9);
  settings.scheme = "table";
  EXPECT_LT(describe(settings).increment_error, 1e-3);
}

TEST(Method, TheLevelRisesOnlyWhereTheCumulantsOwnMisses) {
  const Description paper = describe(
      {.driver = "tss", .alpha = 0.5, .p = 2, .ar = {3, 2}, .ma = {3, 1}, .scheme = "series"});
  EXPECT_NEAR(paper.cumulant_error, 1e-3, 2e-5);
  const Description spiky = describe({.driver = "tss", .alpha = 0.5, .delta = 0.01, .ar = {1}});
  EXPECT_LT(spiky.cumulant_error, 1e-5);
  EXPECT_LE(spiky.accuracy, 1e-3);
}

TEST(Method, TheDefaultSchemeAndItsRecord) {
  const Settings driver{.driver = "cts", .alpha = 1.4, .horizon = 1, .steps = 10, .paths = 3};
  const auto with = [&](const std::function<void(Settings&)>& change) {
    Settings settings = driver;
    change(settings);
    const Simulation simulation(settings);
    const Simulation again(settings_from_json(settings_to_json(simulation.settings())));
    EXPECT_EQ(again.values(), simulation.values());
    EXPECT_EQ(again.diagnostics().warnings().size(), simulation.diagnostics().warnings().size());
    EXPECT_GT(simulation.settings().n, 0);
    return simulation.settings().scheme;
  };
  EXPECT_EQ(with([](Settings&) {}), "table");
  EXPECT_EQ(with([](Settings& s) { s.n = 500; }), "series");
  EXPECT_EQ(with([](Settings& s) { s.series = "rosinski"; }), "series");
  EXPECT_EQ(with([](Settings& s) { s.small_jumps = "auto"; }), "series");
  EXPECT_EQ(with([](Settings& s) { s.ar = {1}; }), "table");
  EXPECT_EQ(with([](Settings& s) { s.ar = {1}, s.n = 500; }), "series");
  EXPECT_EQ(with([](Settings& s) { s.p = 200; }), "series");
}

TEST(Method, SaysWhatWouldBeFasterAndWhatHasNoEffect) {
  Settings settings{
      .driver = "tss", .alpha = 1e-4, .delta = 20, .series = "rosinski", .times = {1}};
  EXPECT_FALSE(mentions({Simulation(settings).diagnostics().advice()},
                        "scheme = table"));  // Its set-up would cost more.
  settings.paths = 100'000;
  const std::string advice = Simulation(settings).diagnostics().advice();
  EXPECT_TRUE(mentions({advice}, "scheme = table") && mentions({advice}, "series = inverse"))
      << advice;
  settings.scheme = "table";
  settings.n = 7;
  EXPECT_TRUE(Simulation(settings).diagnostics().advice().empty());
  EXPECT_TRUE(mentions(Simulation(settings).diagnostics().warnings(), "n has no effect"));
  EXPECT_TRUE(refuses({.alpha = 0.5,
                       .rays = {{.direction = {1}, .table = {{0, 1}, {1, 0}}}},
                       .times = {1},
                       .scheme = "table"},
                      "scheme", "CDF"));
}

TEST(Method, WarnsWhereItCannotMeetTheToleranceOrTheBiasWouldShow) {
  const auto warnings = [](const Settings& settings) {
    return Simulation(settings).diagnostics().warnings();
  };
  EXPECT_TRUE(mentions(
      warnings({.driver = "tss", .alpha = 0.5, .times = {1, 1 + 1e-9}, .scheme = "series"}),
      "use scheme = table"));
  EXPECT_TRUE(
      mentions(warnings({.driver = "tss", .alpha = 0.05, .delta = 0.01, .ar = {1}, .times = {0}}),
               "not resolved"));
  EXPECT_TRUE(mentions(warnings(unit_model({1}, {0}, 100'000'000)), "bias can reach"));
  EXPECT_TRUE(mentions(warnings({.driver = "tss", .alpha = 0.1, .horizon = 1, .steps = 100}),
                       "lost in the rounding"));
}

TEST(Method, RejectionTakesDoublePrecisionWhereRoundingWouldDecide) {
  Settings settings{.driver = "tss",
                    .alpha = 0.083,
                    .p = 1.1,
                    .delta = 874,
                    .lambda = 0.4,
                    .n = 16'000,
                    .series = "rejection",
                    .times = {1}};
  EXPECT_TRUE(Simulation(settings).double_precision());
  settings.precision = "single";
  EXPECT_TRUE(mentions(Simulation(settings).diagnostics().warnings(), "rounding would decide"));
}

TEST(Method, TablesGiveTheExactLawOfAProcess) {
  for (Settings settings : std::vector<Settings>{
           {.driver = "tss", .alpha = 0.8, .ar = {3, 2}, .ma = {3, 1}, .horizon = 1, .steps = 100},
           {.driver = "cts",
           .alpha = 1.2,
           .p = 2,
           .lambda_minus = 3,
           .drift = 1,
           .ar = {1, 9},
           .times = {0, 2, 100}},
           {.driver = "tss", .alpha = 0.5, .ar = {3, 2}, .initial_state = {0, 0}, .times = {0.01}},
           {.driver = "gts", .alpha = 0.4, .beta = 5, .ar = {1}, .times = rough_times(60)},
           {.driver = "tss", .alpha = 0.7, .delta = 1e4, .times = rough_times(60)}}) {
    settings.scheme = "table";
    settings.paths = 100'000;
    settings.seed = 1;
    const Law law(settings);
    EXPECT_LE(describe(settings).accuracy, 1e-3);
    EXPECT_LT(distance_from(last_values(settings).values, [&](double x) { return law.cdf(x); }),
              1e-3 + chance_distance(100'000))
        << settings_to_json(settings).substr(0, 100);
  }
}

TEST(Method, APathFromTablesDependsOnItsNumberAlone) {
  for (Settings settings :
       std::vector<Settings>{{.driver = "cts", .alpha = 1.4, .times = {1}, .paths = 5000},
                             {.driver = "tss",
                             .alpha = 0.5,
                             .ar = {3, 2},
                             .horizon = 9,
                             .steps = 1500,
                             .paths = 40}}) {
    settings.scheme = "table";
    settings.seed = 1;
    settings.backend = "cpu";
    const std::vector<double> all = Simulation(settings).values();
    settings.first_path = *settings.paths - 1;
    settings.paths = 1;
    const std::vector<double> last = Simulation(settings).values();
    EXPECT_TRUE(std::equal(last.rbegin(), last.rend(), all.rbegin()));
  }
}

}  // namespace
}  // namespace carmats::test
