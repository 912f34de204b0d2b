#include "io/number_table.hpp"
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

std::string as_utf16(const std::string& text) {
  std::string bytes = "\xFF\xFE";
  for (const char letter : text) bytes.append({letter, '\0'});
  return bytes;
}

TEST(Input, TablesAsPeopleSaveThem) {
  const ScratchFolder folder;
  const auto read = [&](const std::string& bytes) {
    return read_number_table("file", folder.write("t.csv", bytes), {{"t"}, {"level"}});
  };
  for (const std::string& bytes :
       std::vector<std::string>{"t,level\n0,1.5\n2.5,-3\n", "\uFEFF0,1.5\r\n2.5,-3",
                                as_utf16("t\tlevel\r\n0\t1,5\r\n2,5\t-3\r\n"),
                                "Pr\xE9vision 2027;\nt;level\n0;1,5\n2,5;-3\n;\n",
                                "\"Level\",note,\"T\"\r\"1,5\",a,0\r-3,b,\"2,5\"\r",
                                "# made by hand\n 0  1.5\n\n 2.5  -3\n"}) {
    EXPECT_EQ(read(bytes), (Matrix{{0, 1.5}, {2.5, -3}})) << bytes;
  }
  for (const char* bytes : {"", "t,level\n", "0,1,5\n2,5,-3\n", "0,1\n2,\n", "0,1\n2,x\n",
                            "0,\"1,000\"\n", "0;1,5\n2.5;3\n", "0,nan\n", "#N/A,1\n2,3\n"}) {
    EXPECT_TRUE(refuses([&] { read(bytes); }, "file")) << bytes;
  }
}

TEST(Input, OneColumnOfTimes) {
  const ScratchFolder folder;
  const auto read = [&](const std::string& bytes) {
    return read_number_table("file", folder.write("t.csv", bytes), {{"t"}});
  };
  for (const char* bytes : {"0.5\n2\n", "Zeit\n0,5\n2\n", "Times for 2027\nt\n0.5\n2\n",
                            "\"\",\"t\"\n\"1\",0.5\n\"2\",2\n"}) {
    EXPECT_EQ(read(bytes), (Matrix{{0.5}, {2}})) << bytes;
  }
  EXPECT_TRUE(refuses([&] { read("900\n1,000\n"); }, "file", "thousands"));
  EXPECT_TRUE(refuses([&] { read("0..5\n1\n"); }, "file", "line 1"));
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
