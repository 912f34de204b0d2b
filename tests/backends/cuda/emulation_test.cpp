// What only an emulated GPU can show: faults, little memory, and the inside of device arrays.
#include "kernels/cuda/scan.hpp"
#include "simulation/job.hpp"
#include "tests/backends/cuda/emulated_gpus.hpp"
#include "tests/helpers/sample.hpp"

namespace carmats::test {
namespace {

class EmulatedGpu : public testing::Test {
 protected:
  void TearDown() override {
    emulation().free_bytes = Emulation().free_bytes;
    emulation().faulty_device = -1;
  }

  static Simulation planned(const std::string& backend, std::vector<std::uint64_t> devices,
                            std::uint64_t paths, std::uint64_t steps) {
    Settings settings = with_grid(unit_model({3, 2}, {}, paths), 1, steps);
    settings.backend = backend;
    settings.devices = std::move(devices);
    return Simulation(std::make_shared<Job>(settings, gpus_under_test()));
  }
};

/// A system of its own, since a device's check is remembered.
class FreshGpus final : public GpuSystem {
 public:
  int count(std::string& reason) const override { return gpus_under_test().count(reason); }
  [[nodiscard]] std::unique_ptr<Backend> make(const Blueprint& blueprint,
                                              const std::vector<int>& devices) const override {
    return gpus_under_test().make(blueprint, devices);
  }
};

TEST_F(EmulatedGpu, AutoLeavesOutOneThatDisagreesAndSaysWhy) {
  static const FreshGpus gpus;
  emulation().faulty_device = 1;
  Settings settings = unit_model({1}, {1}, 1);
  settings.backend = "auto";
  EXPECT_EQ(Job(settings, gpus).settings.devices, (std::vector<std::uint64_t>{0, 2}));
  settings.devices = {1};
  const Job job(settings, gpus);
  EXPECT_EQ(job.settings.backend, "cpu");
  EXPECT_NE(job.backend_reason.find("GPU 1 disagrees"), std::string::npos);
}

TEST_F(EmulatedGpu, AForkedWorkerSaysWhyItTakesTheCpu) {
  static const FreshGpus gpus;
  Settings settings = unit_model({1}, {1}, 1);
  settings.backend = "auto";
  ASSERT_EQ(Job(settings, gpus).settings.backend, "cuda");
  const auto in_child = [&] {
    const Job job(settings, gpus);
    for (const std::string& warning : job.warnings) std::cerr << warning;
    std::_Exit(job.settings.backend == "cpu" ? 0 : 1);
  };
  EXPECT_EXIT(in_child(), testing::ExitedWithCode(0), "forked.*spawn");
}

TEST_F(EmulatedGpu, BatchesShrinkToTheFreeMemory) {
  const Simulation simulation = planned("cuda", {}, 60, 200);
  const std::vector<double> roomy = simulation.values();
  emulation().free_bytes = 20'000;
  EXPECT_EQ(simulation.values(), roomy);
  emulation().free_bytes = 2000;
  EXPECT_TRUE(refuses([&] { static_cast<void>(simulation.values()); }, "backend", "GPU memory"));
}

TEST_F(EmulatedGpu, ValuesLeftOnTheDeviceAreThePaths) {
  const Simulation simulation = planned("cuda", {2, 0}, 5, 70);
  const DeviceArray array = simulation.generate_on_device(0, 5);
  const auto* values = static_cast<const float*>(array.data.get());
  EXPECT_EQ(array.device, 2);
  EXPECT_EQ(std::vector<double>(values, values + 355), simulation.values());
}

TEST_F(EmulatedGpu, OnePathIsSpreadOverManyThreads) {
  emulation().widest_launch = 0;
  EXPECT_EQ(planned("cuda", {0}, 1, 4096).values().size(), 4097U);
  EXPECT_GE(emulation().widest_launch, 4096U);
}

TEST_F(EmulatedGpu, NeighbouringThreadsStoreToNeighbouringAddresses) {
  for (const std::uint64_t paths : {1, 50}) {
    std::vector<float> memory(paths * 640);
    gpu::Emit<float> emit{};
    emit.window.steps = {memory.data(), paths, 640};
    emit.window.device.plan.points = 641;
    emit.window.device.plan.outputs = 2;
    for (std::uint64_t thread = 1; thread < emit.threads(); ++thread) {
      ASSERT_EQ(emit.target(thread) - emit.target(thread - 1), thread % emit.row() == 0 ? 3U : 1U);
    }
    // The other kernels give consecutive threads consecutive groups and paths.
    for (std::uint32_t thread = 0; thread < emit.window.steps.columns(); ++thread) {
      ASSERT_EQ(emit.window.steps.at(thread / paths * 64 + 7, thread % paths),
                emit.window.steps.at(7, 0) + thread);
    }
  }
}

TEST_F(EmulatedGpu, ADeviceThatDoesNotExistIsRefused) {
  EXPECT_TRUE(refuses([] { planned("cuda", {3}, 1, 1); }, "devices", "0 to 2"));
}

}  // namespace
}  // namespace carmats::test
