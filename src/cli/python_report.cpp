#include "cli/python_report.hpp"

#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <stdexcept>
#include <vector>

namespace carmats::cli {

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
