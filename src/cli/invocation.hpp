#pragma once

#include <optional>
#include <string>
#include <vector>

#include "settings/document.hpp"

namespace carmats::cli {

/// A command line, parsed.
struct Invocation {
  std::string command;
  std::vector<std::string> files;
  Json keys = Json::object();     ///< The flags that are keys of the schema.
  Json options = Json::object();  ///< The command's own flags, spelt with underscores.

  [[nodiscard]] bool has(const std::string& option) const { return options.contains(option); }
  /// The value of a flag of either sort, if it is given. Throws InputError.
  template <class Value>
  [[nodiscard]] std::optional<Value> get(const std::string& name) const {
    std::optional<Value> value;
    read_member("", has(name) ? options : keys, name, value);
    return value;
  }
  [[nodiscard]] std::vector<double> numbers(const std::string& option) const {
    return get<std::vector<double>>(option).value_or(std::vector<double>{});
  }

  /// The file's keys, if there is a file, with the flags over them.
  [[nodiscard]] Json document() const;
  [[nodiscard]] bool has_experiment() const;
  /// The keys of one model: of an experiment, its first cell's.
  [[nodiscard]] Json model_keys() const;
};

/// Lists are comma-separated, and tables and rows are JSON. Throws an InputError under the key.
Json flag_value(const Key& key, const std::string& text);

/// Nothing if it has printed the help or the version. Throws InputError.
std::optional<Invocation> parse_command_line(int argc, char** argv);

}  // namespace carmats::cli
