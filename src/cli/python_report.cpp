#include "cli/python_report.hpp"

#include <unistd.h>

#include <fmt/format.h>
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <stdexcept>
#include <vector>
#include "carmats/error.hpp"
#include "io/output_file.hpp"
#include "io/text_file.hpp"
#include "support/checks.hpp"

namespace carmats::cli {

void check_report_output(const std::filesystem::path& page,
                         const std::vector<std::filesystem::path>& inputs) {
  const std::string extension = lower_case(page.extension().string());
  if (extension != ".html" && extension != ".htm")
    throw InputError("report", fmt::format("'{}' cannot be a page", printable(page.string())),
                     "Give a name that ends in .html");
  for (const std::filesystem::path& input : inputs) {
    if (std::error_code missing; equivalent(from_home(input), from_home(page), missing))
      throw InputError("report",
                       fmt::format("it would replace the input '{}'", printable(input.string())),
                       "Choose another name");
  }
  try {
    const OutputFile trial(page);
  } catch (const InputError& error) {
    throw InputError("report", error.cause(), error.remedy());
  }
}

void report_in_python(const std::string& source, const std::optional<std::string>& output,
                      const std::string& input) {
  const std::string missing =
      "report: it needs the Python package. Install it with: pip install <the carmats checkout>";
  // The package's own command names the Python that it runs in.
  const char* python = std::getenv("CARMATS_PYTHON");
  std::vector<std::string> words{
      python != nullptr ? python : "python3", "-c",
      "import sys\nsys.path[:] = filter(None, sys.path)\ntry: from carmats.__main__ import main\n"
      "except ImportError: sys.exit('carmats: " +
          missing + "')\nmain()",
      "report"};
  if (output) words.push_back("--output=" + *output);
  words.insert(words.end(), {"--", source});
  if (!input.empty()) {
    std::FILE* file = std::tmpfile();
    if (file == nullptr || std::fwrite(input.data(), 1, input.size(), file) != input.size() ||
        std::fseek(file, 0, SEEK_SET) != 0 || dup2(fileno(file), STDIN_FILENO) < 0)
      throw std::runtime_error("report: no temporary file can be written. Free some space.");
  }
  std::vector<char*> arguments(words.size() + 1);
  std::transform(words.begin(), words.end(), arguments.begin(),
                 [](std::string& word) { return word.data(); });
  execvp(arguments[0], arguments.data());
  throw std::runtime_error(missing);
}

}  // namespace carmats::cli
