#include "tests/helpers/files.hpp"
#include "tests/helpers/sample.hpp"

namespace carmats::test {
namespace {

Settings draws_of(double alpha, std::vector<Ray> rays, std::uint64_t paths = 50'000) {
  return {.alpha = alpha, .rays = std::move(rays), .times = {1}, .paths = paths, .seed = 1};
}

TEST(Driver, DropShowsThePapersBiasAndTheDefaultRemovesIt) {
  Settings settings{.driver = "tss",
                    .alpha = 0.8,
                    .n = 1000,
                    .small_jumps = "drop",
                    .times = {1},
                    .paths = 50'000,
                    .seed = 1};
  const double mean = std::tgamma(0.2);
  // The dropped mean is close to ε^(1-α) / (1 - α).
  const double bias = describe(settings).components[0].mean_bias;
  EXPECT_NEAR(bias, -std::pow(800, -0.25) / 0.2, 0.005);
  EXPECT_TRUE(last_values(settings).has_mean(mean + bias));
  settings.n.reset();
  settings.small_jumps.reset();
  EXPECT_TRUE(last_values(settings).has_moments(mean, std::tgamma(1.2)));
}

TEST(Driver, IncrementsAreIndependent) {
  const std::vector<Sample> path = samples_of(
      Settings{.driver = "cts", .alpha = 1.4, .times = {1, 3}, .paths = 100'000, .seed = 1});
  EXPECT_TRUE(path[1].has_moments(0, 6 * std::tgamma(0.6)));
  EXPECT_TRUE(path[0].times(path[1]).has_mean(2 * std::tgamma(0.6)));
}

TEST(Rays, TheNamedDriversAreSpecialCases) {
  const std::vector<std::pair<Settings, std::vector<Ray>>> pairs{
      {{.driver = "tss", .alpha = 0.5, .delta = 2, .lambda = 3},
       {{.direction = {1}, .weight = 2, .point = 9}}},
      {{.driver = "cts", .alpha = 1.4, .delta_minus = 2, .lambda_plus = 3},
       {{.direction = {5}, .point = 9}, {.direction = {-1}, .weight = 2, .point = 1}}},
      {{.driver = "gts", .alpha = 0.5, .lambda = 4, .beta = 3},
       {{.direction = {1}, .gamma = GammaLaw{1.5, 4}}}}};
  for (const auto& [named, rays] : pairs) {
    std::vector<std::vector<double>> paths;
    for (Settings settings : {named, Settings{.alpha = named.alpha, .rays = rays}}) {
      settings.p = 2;
      settings.ar = {3, 2};
      settings.seed = 1;
      paths.push_back(Simulation(with_grid(settings, 5, 100)).values());
    }
    EXPECT_EQ(paths[0], paths[1]);
  }
}

TEST(Rays, TwoSidedGammaTemperingAndMixtures) {
  // A gamma ray has variance rate^(2-α) Γ(2-α) Γ(shape-2+α) / Γ(shape), and a point V^(α-2) Γ(2-α).
  const double gamma = std::sqrt(2) * std::tgamma(0.5) * std::tgamma(8.5) / std::tgamma(9);
  const std::vector<MixturePart> mixture{{.probability = 0.25, .point = 4},
                                         {.probability = 0.75, .gamma = GammaLaw{9, 2}}};
  Settings settings = draws_of(1.5, {{.direction = {1}, .gamma = GammaLaw{9, 2}},
                                     {.direction = {-1}, .weight = 2, .mixture = mixture}});
  for (const char* series : {"rosinski", "inverse", "rejection"}) {
    settings.series = series;
    const Sample sample = last_values(settings);
    EXPECT_TRUE(sample.has_moments(0, gamma + 2 * (0.25 * std::tgamma(0.5) / 2 + 0.75 * gamma)))
        << series;
    EXPECT_TRUE(sample.follows(Law(settings))) << series;
  }
}

TEST(Series, EachKeepsTheMomentsThatItReports) {
  for (const char* series : {"rosinski", "inverse", "rejection"}) {
    const Settings settings{.driver = "tss",
                            .alpha = 0.5,
                            .n = 2,
                            .small_jumps = "drop",
                            .series = series,
                            .times = {1},
                            .paths = 200'000,
                            .seed = 1};
    const DriverDescription driver = describe(settings).driver[0];
    EXPECT_NEAR(driver.kept_moments[1] + driver.dropped_moments[1], kUnitVariance, 1e-10);
    EXPECT_TRUE(last_values(settings).has_moments(driver.kept_moments[0], driver.kept_moments[1]))
        << series;
  }
  // Rejection keeps the jumps above ε = 1, whose mean is the upper incomplete Γ(1/2, 1).
  const Description rejection =
      describe({.driver = "tss", .alpha = 0.5, .n = 2, .series = "rejection"});
  EXPECT_NEAR(rejection.driver[0].kept_moments[0], kUnitMean * std::erfc(1), 1e-12);
}

TEST(Series, ATemperingFunctionNeedNotBeMonotone) {
  // q(r) = (1 + 3r) e^(-r) rises above 1. Its moments are Γ(m-α) + 3 Γ(m+1-α).
  Settings settings = draws_of(
      0.5, {{.direction = {1}, .function = [](double r) { return (1 + 3 * r) * std::exp(-r); }}});
  const double variance = std::tgamma(1.5) + 3 * std::tgamma(2.5);
  EXPECT_NEAR(describe(settings).driver[0].cumulants[1], variance, 1e-5 * variance);
  for (const char* series : {"inverse", "rejection"}) {
    settings.series = series;
    EXPECT_TRUE(
        last_values(settings).has_moments(std::tgamma(0.5) + 3 * std::tgamma(1.5), variance))
        << series;
  }
  settings.series = "rosinski";
  EXPECT_TRUE(refuses(settings, "series"));
}

TEST(Series, ATableFromAFile) {
  // q(r) = 1 - r has the moments 1 / ((m - α) (m + 1 - α)).
  const ScratchFolder folder;
  const Settings settings =
      draws_of(0.5, {{.direction = {1},
                      .table_file = folder.write("q.csv", "r;q\r\n0;1\r\n0,5;0,5\r\n1;0\r\n")}});
  EXPECT_TRUE(last_values(settings).has_moments(1 / 0.75, 1 / 3.75));
  EXPECT_EQ(Simulation(Simulation(settings).settings()).values(), Simulation(settings).values());
}

TEST(Rays, BadOnesAreRefused) {
  EXPECT_TRUE(
      refuses(draws_of(1, {{.direction = {0, 0}, .point = 1}}), "rays[0].direction", "zero"));
  EXPECT_TRUE(
      refuses(draws_of(1, {{.direction = {1, 0}, .point = 1}, {.direction = {1}, .point = 1}}),
              "rays[1].direction"));
  EXPECT_TRUE(refuses(draws_of(1, {{.direction = {1}}}), "rays[0]", "exactly one"));
  EXPECT_TRUE(
      refuses(draws_of(1, {{.direction = {1}, .mixture = {{.probability = 0.5, .point = 1}}}}),
              "rays[0].mixture"));
  EXPECT_TRUE(refuses(draws_of(1, {{.direction = {1}, .table = {{0, 1}, {1, -0.1}, {2, 0}}}}),
                      "rays[0]", "negative"));
  EXPECT_TRUE(refuses(draws_of(1, {{.direction = {1}, .function = [](double r) { return 1 - r; }}}),
                      "rays[0]", "negative"));
  EXPECT_TRUE(refuses(draws_of(1, {{.direction = {1}, .function = [](double) { return 1; }}}),
                      "rays[0]", "moment"));
}

}  // namespace
}  // namespace carmats::test
