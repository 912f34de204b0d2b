#include "tests/helpers/files.hpp"
#include "tests/helpers/sample.hpp"

namespace carmats::test {
namespace {

TEST(Input, BadValuesNameTheirKey) {
  const std::string start =
      R"({"driver": "tss", "alpha": 0.5, "ar": [3, 2], "horizon": 1, "steps": 4, )";
  const std::vector<std::array<std::string, 3>> cases{
      {R"("alpha": 1)", "alpha", "cts"},
      {R"("alpha": "nan")", "alpha", "out of range"},
      {R"("alpha": "0.5")", "alpha", "not a number"},
      {R"("alpah": 0.5)", "alpah", "alpha"},
      {R"("driver": "tts")", "driver", "tss"},
      {R"("beta": 3)", "beta", "gts"},
      {R"("p": 0)", "p", ""},
      {R"("lambda": "inf")", "lambda", ""},
      {R"("ar": [])", "ar", "empty"},
      {R"("ar": [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1])", "ar", "16"},
      {R"("ma": [1, 2, 3])", "ma", "degree"},
      {R"("initial_state": [1])", "initial_state", "2"},
      {R"("times": [1])", "times", "twice"},
      {R"("steps": 2.5)", "steps", "whole"},
      {R"("steps": 1e12)", "steps", "limit"},
      {R"("paths": -1)", "paths", "whole"},
      {R"("paths": 1e12, "n": 1e6)", "paths", "limit"},
      {R"("n": 1e15)", "n", "limit"},
      {R"("tolerance": 0)", "tolerance", ""},
      {R"("backend": "gpu")", "backend", "cuda"}};
  for (const auto& test : cases) {
    EXPECT_TRUE(
        refuses([&] { const Simulation simulation(settings_from_json(start + test[0] + "}")); },
                test[1], test[2]))
        << test[0];
  }
  EXPECT_TRUE(refuses(unit_model({1}, {2, 1}, 1), "times", "Sort"));
}

TEST(Input, ModelFiles) {
  const ScratchFolder folder;
  const std::string times = folder.write("times.txt", "1\n2\n");
  const Settings settings = load_settings(folder.write(
      "m.toml", as_utf16("driver = \"tss\"\r\nalpha = 0.5\r\ntimes_file = \"times.txt\"\r\n")));
  EXPECT_EQ(settings.times_file, times);
  EXPECT_EQ(Simulation(settings).times(), (std::vector<double>{1, 2}));
  EXPECT_TRUE(refuses([&] { load_settings(folder.write("m.toml", "alpha = 0,5\n")); }, "",
                      "decimal comma"));
  EXPECT_TRUE(refuses([&] { load_settings(folder.write("m.toml", "title = \u201Cx\u201D")); }, "",
                      "curly"));
  EXPECT_EQ(
      load_settings(folder.write("m.toml", "output = '\u00E9\u20AC\U0010FFFF' # \u03B1")).output,
      "\u00E9\u20AC\U0010FFFF");
  EXPECT_TRUE(refuses([&] { load_settings(folder / "absent.toml"); }, "file", "absent.toml"));
}

TEST(Output, TheRecordRepeatsTheRun) {
  const ScratchFolder folder;
  Simulation({.driver = "cts", .alpha = 1.2, .ar = {1}, .horizon = 1, .steps = 7, .paths = 3})
      .write(folder / "a.npy");
  Simulation(load_settings(folder / "a.npy.json")).write(folder / "b.npy");
  EXPECT_EQ(contents(folder / "a.npy").size(), 128U + 3 * 8 * 4);
  EXPECT_EQ(contents(folder / "a.npy"), contents(folder / "b.npy"));
}

TEST(Output, AStoppedRunLeavesTheEarlierFile) {
  const ScratchFolder folder;
  const std::string file = folder.write("a.csv", "earlier");
  const Simulation simulation(unit_model({1}, {1}, 10));
  EXPECT_THROW(simulation.write(file, [](double fraction) { return fraction < 1; }), Interrupted);
  EXPECT_EQ(contents(file), "earlier");
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(folder / "."), {}), 1);
}

}  // namespace
}  // namespace carmats::test
