#include "experiment/cell.hpp"
#include "io/toml.hpp"
#include "tests/backends/cuda/gpus.hpp"
#include "tests/helpers/exact_models.hpp"
#include "tests/helpers/varied_models.hpp"
#include "verify/checks.hpp"

namespace carmats::test {
namespace {

class CudaBackend : public testing::Test {
 protected:
  void SetUp() override {
    if (std::string reason; gpus_under_test().count(reason) == 0) GTEST_SKIP() << reason;
  }

  static Simulation on_gpu(Settings settings) {
    settings.backend = "cuda";
    return Simulation(std::make_shared<Job>(settings, gpus_under_test()));
  }
};

TEST_F(CudaBackend, AgreesWithTheReference) {
  for (Settings settings : varied_models()) {
    for (const auto& [precision, limit] : {std::pair{"single", 1e-4}, {"double", 1e-9}}) {
      settings.precision = precision;
      EXPECT_LT(path_error(on_gpu(settings), settings), limit)
          << settings_to_json(settings).substr(0, 300);
    }
  }
}

TEST_F(CudaBackend, OneLongPathAgreesWithTheReference) {
  const Settings slow{.driver = "cts",
                      .alpha = 1.5,
                      .ar = {0.21, 0.002},
                      .n = 5,
                      .kappa = 10,
                      .paths = 1,
                      .seed = 2};
  Settings rough = slow;
  rough.times = rough_times(11'000);
  for (const Settings& settings : {with_grid(slow, 150, 15'037), rough}) {
    EXPECT_LT(path_error(on_gpu(settings), settings), 1e-4);
  }
  const std::vector<double> values = on_gpu(rough).values();
  for (std::size_t i = 1; i < values.size(); ++i) {
    ASSERT_TRUE(rough.times[i] > rough.times[i - 1] || values[i] == values[i - 1]) << i;
  }
}

TEST_F(CudaBackend, APathDependsOnNeitherBatchNorDevices) {
  Settings settings = varied_models()[2];
  const std::vector<double> all = on_gpu(settings).values();
  settings.devices = {0};
  settings.paths = 2;
  *settings.first_path += 7;
  const std::vector<double> last = on_gpu(settings).values();
  EXPECT_TRUE(std::equal(last.rbegin(), last.rend(), all.rbegin()));
}

TEST_F(CudaBackend, FollowsTheExactLaws) {
  for (const Json& exact : exact_models()) {
    Settings settings = exact_model_settings(exact, affordable_paths());
    // A bias of a tenth of a standard error cannot show.
    settings.tolerance = std::max(1e-3, 0.1 / std::sqrt(static_cast<double>(affordable_paths())));
    expect_exact_law(samples_of(on_gpu(settings)), exact);
  }
}

TEST_F(CudaBackend, ReducesOnTheDeviceAsTheHostWould) {
  const Spec spec(parse_toml("test", R"(
    driver = "tss"
    alpha = 0.5
    ar = [3, 2]
    horizon = 1
    steps = 40
    seed = 1
    functionals = [{ kind = "maximum" }, { kind = "strip_call", strike = 1 }]
    [statistics]
    times = [0, 0.5]
    moments = ["kurtosis"]
    quantiles = [0.5]
    histogram = 5
    histogram_range = [0, 2]
    autocovariance = [0.25]
    keep_samples = true)"),
                  {});
  const SweepCell cell(spec, spec.settings(0, 0), SweepCell::Use::run);
  Settings settings = cell.job().settings;
  settings.backend = "cuda";
  const Job job(settings, gpus_under_test());
  const Tally device = job.backend->reduce({3, 1700}, cell.reduction(), {});
  const Tally host = job.backend->Backend::reduce({3, 1700}, cell.reduction(), {});
  EXPECT_EQ(device.paths, 1700U);
  EXPECT_TRUE(device.counts == host.counts);
  // A GPU fuses multiplies and adds.
  EXPECT_LT(largest_gap(device.samples, host.samples), 1e-12);
  for (std::size_t i = 0; i < host.sums.size(); ++i) {
    const auto expected = static_cast<double>(host.sums[i].value());
    EXPECT_NEAR(static_cast<double>(device.sums[i].value()), expected,
                1e-10 * (1 + std::abs(expected)));
  }
}

TEST_F(CudaBackend, AutoTakesItAndCanLeaveValuesThere) {
  const Simulation simulation(std::make_shared<Job>(varied_models()[0], gpus_under_test()));
  EXPECT_EQ(simulation.settings().backend, "cuda") << simulation.backend_reason();
  EXPECT_NE(simulation.generate_on_device(0, 2).data, nullptr);
}

}  // namespace
}  // namespace carmats::test
