#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "io/json.hpp"

namespace carmats::cli {

/// A command line, parsed.
struct Invocation {
  std::string command;
  std::vector<std::string> files;
  Json keys = Json::object();                  ///< The flags that are settings.
  std::map<std::string, std::string> options;  ///< The command's own flags, spelt with underscores.

  [[nodiscard]] bool has(const std::string& option) const { return options.contains(option); }
  [[nodiscard]] std::vector<double> numbers(const std::string& option) const;
  [[nodiscard]] Json value(const std::string& option) const;
  /// The file's keys, if there is a file, with the flags over them.
  [[nodiscard]] Json document() const;
  [[nodiscard]] bool has_experiment() const;
  /// The keys of one model: of an experiment, its first cell's.
  [[nodiscard]] Json model_keys() const;
};

/// Nothing if it has printed the help or the version. Throws InputError.
std::optional<Invocation> parse_command_line(int argc, char** argv);

}  // namespace carmats::cli
