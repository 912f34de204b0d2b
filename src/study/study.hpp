#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <vector>

#include "plan/method.hpp"
#include "settings/experiment_file.hpp"

namespace carmats {

/// An experiment whose every cell has been checked.
struct Study {
  struct CheckedCell {
    Settings settings;  ///< With a seed only if the file gives one.
    std::string device;
    Diagnostics diagnostics;
    double accuracy;
    double paths;
    double jumps;
    double values;
    double memory_bytes;
    double sample_bytes;
    std::shared_ptr<const Method> method;  ///< Null in the later cells of a long sweep.
  };

  /// Throws InputError.
  explicit Study(ExperimentFile given);

  [[nodiscard]] const Spec& spec() const { return file.spec(); }
  /// What a message about a cell begins with; empty if there is only one.
  [[nodiscard]] std::string prefix(std::size_t cell) const;
  [[nodiscard]] std::string dry_run() const;

  ExperimentFile file;
  std::vector<CheckedCell> cells;
};

}  // namespace carmats
