#include "tests/helpers/sample.hpp"

namespace carmats::test {
namespace {

Settings plane_model() {
  return {
      .alpha = 0.5,
      .rays = {{.direction = {1, 0}, .point = 1}, {.direction = {3, 4}, .weight = 2, .point = 1}},
      .times = {0, 0.5},
      .paths = 60'000,
      .seed = 1};
}

TEST(Multivariate, CovariancesSolveTheLyapunovEquation) {
  Settings settings = plane_model();
  settings.state_matrix = {{-2, 1}, {0, -1}};
  settings.input_matrix = settings.output_matrix = {{1, 0}, {0, 1}};
  // AΣ + ΣAᵀ = -Q with Q = v Σ δ u uᵀ, by back-substitution.
  const double s11 = kUnitVariance * 2 * 0.64 / 2;
  const double s01 = (kUnitVariance * 2 * 0.48 + s11) / 3;
  const double s00 = (kUnitVariance * (1 + 2 * 0.36) + 2 * s01) / 4;
  const Matrix covariance{{s00, s01}, {s01, s11}};
  const Matrix transition{{std::exp(-1), std::exp(-0.5) - std::exp(-1)}, {0, std::exp(-0.5)}};
  const std::array mean{kUnitMean * (2.2 + 1.6) / 2, kUnitMean * 1.6};

  const Description description = describe(settings, {0.5});
  const std::vector<Sample> samples = samples_of(settings);
  for (std::size_t i = 0; i < 2; ++i) {
    EXPECT_NEAR(description.components[i].cumulants[0], mean.at(i), 1e-12);
    for (std::size_t j = 0; j < 2; ++j) {
      const double lagged =
          transition[i][0] * covariance[0][j] + transition[i][1] * covariance[1][j];
      EXPECT_NEAR(description.covariance[i][j], covariance[i][j], 1e-12);
      EXPECT_NEAR(description.autocovariance[0][i][j], lagged, 1e-12);
      EXPECT_TRUE(samples[i]
                      .minus(mean.at(i))
                      .times(samples[j].minus(mean.at(j)))
                      .has_mean(covariance[i][j]));
      EXPECT_TRUE(
          samples[2 + i].minus(mean.at(i)).times(samples[j].minus(mean.at(j))).has_mean(lagged));
    }
  }
}

TEST(Multivariate, ADiagonalModelHasTheLawsOfItsParts) {
  const Settings settings{.alpha = 1.4,
                          .rays = {{.direction = {1, 0}, .point = 1},
                                   {.direction = {-1, 0}, .point = 1},
                                   {.direction = {0, 1}, .weight = 2, .point = 3}},
                          .ar_matrices = {{{3, 0}, {0, 2}}, {{2, 0}, {0, 5}}},
                          .ma_matrices = {{{3, 0}, {0, 1}}, {{1, 0}, {0, 0}}},
                          .times = {1},
                          .paths = 60'000,
                          .seed = 1};
  const std::array parts{Law({.driver = "cts", .alpha = 1.4, .ar = {3, 2}, .ma = {3, 1}}),
                         Law({.driver = "cts",
                              .alpha = 1.4,
                              .lambda = 3,
                              .delta_plus = 2,
                              .delta_minus = 0,
                              .ar = {2, 5}})};
  const std::vector<Sample> samples = samples_of(settings);
  for (std::size_t i = 0; i < 2; ++i) {
    EXPECT_TRUE(samples[i].follows(parts.at(i)));
    EXPECT_NEAR(Law(settings, {}, i).cdf(0.2), parts.at(i).cdf(0.2), 1e-6);
  }
  EXPECT_TRUE(samples[0].times(samples[1]).has_mean(0));
}

TEST(Multivariate, MismatchedDimensionsAreRefused) {
  Settings settings = plane_model();
  settings.ar = {1};
  EXPECT_TRUE(refuses(settings, "ar", "dimension 2"));
  settings.ar.clear();
  settings.ar_matrices = {{{1, 0}, {0, 1}}, {{1}}};
  EXPECT_TRUE(refuses(settings, "ar_matrices", "do not match"));
  settings.ar_matrices.clear();
  settings.state_matrix = settings.input_matrix = settings.output_matrix = {{-1}};
  EXPECT_TRUE(refuses(settings, "input_matrix", "1 by 2"));
}

}  // namespace
}  // namespace carmats::test
