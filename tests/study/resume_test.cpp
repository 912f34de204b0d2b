#include <map>
#include "tests/helpers/experiments.hpp"

namespace carmats::test {
namespace {

class Resume : public testing::Test {
 protected:
  static Experiment make(const std::string& more = "") {
    return experiment_of(more + R"(
      driver = "cts"
      ar = [3, 2]
      times = [0, 1]
      paths = 5003
      seed = 4
      sweep = { alpha = [0.7, 1.5] }
      statistics = { quantiles = [0.3], histogram = 4, histogram_range = [-1, 1], keep_samples = true }
      functionals = [{ kind = "maximum" }])");
  }

  void SetUp() override { make("threads = 1").run(folder_ / "whole"); }

  void expect_same_as_whole(const std::string& name) const {
    for (const char* file : {"summary.csv", "samples-1.npy"}) {
      EXPECT_TRUE(contents(folder_ / name / file) == contents(folder_ / "whole" / file)) << file;
    }
    EXPECT_FALSE(contents(folder_ / name / "summary.csv").empty());
  }

  ScratchFolder folder_;
};

TEST_F(Resume, AfterEveryInterruption) {
  int stops = 0;
  for (bool done = false; !done && stops < 500;) {
    int calls = 0;
    try {
      make("threads = 3")
          .run(folder_ / "broken",
               {.progress = [&](double) { return ++calls < 3; }, .checkpoint_seconds = 0});
      done = true;
    } catch (const Interrupted&) {
      ++stops;
    }
  }
  EXPECT_GT(stops, 3);
  expect_same_as_whole("broken");
}

TEST_F(Resume, ShardsMergeToTheSameBytes) {
  std::vector<std::filesystem::path> folders;
  for (std::uint64_t index = 0; index < 3; ++index) {
    if (index > 0) {
      EXPECT_TRUE(
          refuses([&] { merge_experiment(folders, folder_ / "merged"); }, "shard", "missing"));
    }
    folders.push_back(folder_ / std::to_string(index));
    make().run(folders.back(), {.shard = Shard{index, 3}});
  }
  merge_experiment(folders, folder_ / "merged");
  expect_same_as_whole("merged");
}

TEST_F(Resume, ADamagedCheckpointIsNoticedAndRedone) {
  copy(folder_ / "whole", folder_ / "damaged", std::filesystem::copy_options::recursive);
  for (const auto& entry : std::filesystem::directory_iterator(folder_ / "damaged/checkpoints")) {
    if (entry.path().extension() != ".tally") continue;
    std::string bytes = contents(entry.path());
    bytes[bytes.size() / 2] ^= 1;
    std::ofstream(entry.path(), std::ios::binary) << bytes;
  }
  std::vector<std::string> messages;
  make().run(folder_ / "damaged", {.diagnose = [&](const Diagnostic& told) {
               if (told.severity == Severity::warning) messages.push_back(told.text);
             }});
  EXPECT_EQ(messages.size(), 2U);
  expect_same_as_whole("damaged");
}

TEST_F(Resume, AFinishedRunDrawsNothing) {
  const auto written = [&] {
    std::map<std::filesystem::path, std::filesystem::file_time_type> times;
    for (const auto& file : std::filesystem::directory_iterator(folder_ / "whole/checkpoints"))
      times[file.path()] = file.last_write_time();
    return times;
  };
  const auto before = written();
  EXPECT_FALSE(make().run(folder_ / "whole").empty());
  EXPECT_EQ(written(), before);
}

TEST_F(Resume, AnotherExperimentOrALiveRunIsRefused) {
  const std::string before = contents(folder_ / "whole/summary.csv");
  EXPECT_TRUE(
      refuses([&] { make("p = 2").run(folder_ / "whole"); }, "output", "another experiment"));
  EXPECT_TRUE(
      refuses([&] { make("backend = 'reference'\nprecision = 'single'").run(folder_ / "whole"); },
              "output", "back end"));
  EXPECT_EQ(contents(folder_ / "whole/summary.csv"), before);
  const auto intrude = [&](double) {
    EXPECT_TRUE(refuses([&] { make().run(folder_ / "live"); }, "output", "live run"));
    return false;
  };
  EXPECT_THROW(make().run(folder_ / "live", {.progress = intrude}), Interrupted);
}

TEST(Sweep, EveryCellIsCheckedFirst) {
  EXPECT_TRUE(
      refuses([] { experiment_of("driver='tss'\ntimes=[1]\n[sweep]\nalpha=[0.5,1.5]\np=[1,2]"); },
              "alpha", "alpha = 1.5, p = 1"));
}

TEST(Sweep, NamesStayTextInASpreadsheet) {
  const ScratchFolder folder;
  experiment_of(
      "driver='tss'\nalpha=0.5\ntimes=[1]\nfunctionals=[{kind='value',name='=SUM(A1,\"x\")'}]")
      .run(folder / "run");
  EXPECT_NE(contents(folder / "run/summary.csv").find("\n\"'=SUM(A1,\"\"x\"\")\","),
            std::string::npos);
}

}  // namespace
}  // namespace carmats::test
