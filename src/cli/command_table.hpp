#pragma once

#include <string_view>
#include <vector>

#include "carmats/keys.hpp"

namespace carmats::cli {

struct Command {
  std::string_view name;
  std::string_view help;
  std::string_view files;    ///< Empty if it takes none.
  std::vector<Key> keys;     ///< Flags that are keys of the schema.
  std::vector<Key> options;  ///< Its own flags.
  std::string_view example;
  std::string_view output = "A .npy or .csv file, or - for standard output";
  bool repeats_add_up = false;  ///< A list that is given twice then has the items of both.
};

std::vector<Command> commands();

}  // namespace carmats::cli
