#include "tests/helpers/exact_models.hpp"

namespace carmats::test {
namespace {

class ExactValues : public testing::TestWithParam<std::size_t> {
 protected:
  static const Json& exact() { return exact_models()[GetParam()]; }
  static Settings model() { return to_settings(exact()["model"]); }

  /// The stated accuracy is 1e-8; the file has 12 digits.
  static void expect_moment(double found, const Json& expected) {
    if (expected.is_null()) {
      EXPECT_TRUE(std::isinf(found)) << found;
    } else {
      EXPECT_NEAR(found, expected, expected == 0 ? 1e-12 : 1e-8 * std::abs(expected.get<double>()));
    }
  }
};

TEST_P(ExactValues, Moments) {
  const Description description = describe(model());
  for (std::size_t order = 0; order < 4; ++order) {
    expect_moment(description.driver[0].cumulants.at(order), exact()["driver_cumulants"][order]);
    expect_moment(description.components[0].cumulants.at(order), exact()["cumulants"][order]);
  }
  for (const Json& level : exact()["truncation"]) {
    Settings settings = model();
    settings.n = level["n"];
    const DriverDescription driver = describe(settings).driver[0];
    expect_moment(driver.kept_moments[0], level["kept_moments"][0]);
    expect_moment(driver.kept_moments[1], level["kept_moments"][1]);
    expect_moment(driver.dropped_moments[1], level["dropped_variance"]);
  }
}

TEST_P(ExactValues, Law) {
  const Law law(model());
  for (std::size_t i = 0; i < exact()["x"].size(); ++i) {
    EXPECT_NEAR(law.cdf(exact()["x"][i]), exact()["cdf"][i], 1e-6);
  }
  for (std::size_t i = 0; i < exact()["lags"].size(); ++i) {
    expect_moment(law.autocovariance(exact()["lags"][i]), exact()["autocovariance"][i]);
  }
}

TEST_P(ExactValues, Paths) {
  Settings settings = exact_model_settings(exact(), 40'000);
  settings.backend = "cpu";
  expect_exact_law(samples_of(settings), exact());
}

INSTANTIATE_TEST_SUITE_P(EveryModel, ExactValues,
                         testing::Range<std::size_t>(0, exact_models().size()));

}  // namespace
}  // namespace carmats::test
