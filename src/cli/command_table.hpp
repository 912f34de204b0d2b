#pragma once

#include <string_view>
#include <vector>

namespace carmats::cli {

struct Option {
  std::string_view name;
  std::string_view value;  ///< Empty for a switch.
  std::string_view help;
  bool repeats = false;  ///< Its values are then joined by line ends.
};

struct Command {
  std::string_view name;
  std::string_view help;
  std::string_view files;  ///< Empty if it takes none.
  std::vector<std::string_view> keys;
  std::vector<Option> options;
  std::string_view example;
  std::string_view output = "A .npy or .csv file, or - for standard output";
};

std::vector<Command> commands();

}  // namespace carmats::cli
