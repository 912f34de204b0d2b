#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "experiment/spec.hpp"
#include "plan/method.hpp"

namespace carmats {

/// An experiment whose every cell has been checked.
struct Study {
  struct CheckedCell {
    Settings settings;  ///< With a seed only if the file gives one.
    std::string device;
    std::vector<std::string> warnings;
    std::string advice;
    double accuracy;
    double paths;
    double jumps;
    double values;
    double memory_bytes;
    double sample_bytes;
    std::shared_ptr<const Method> method;  ///< Null in the later cells of a long sweep.
  };

  explicit Study(Spec given);

  /// The same for two runs exactly when their tallies may be joined.
  [[nodiscard]] std::uint64_t identity(std::uint64_t seed) const;
  [[nodiscard]] std::string label(std::size_t cell) const;
  [[nodiscard]] std::string dry_run() const;

  Spec spec;
  std::vector<CheckedCell> cells;
  std::uint64_t content_identity = 0;  ///< identity(0)
};

/// The same experiment as a folder was begun: in an earlier release, if that could run it, or
/// without controls, unless they are asked for.
std::shared_ptr<const Study> as_begun(std::shared_ptr<const Study> study, int version,
                                      bool controls);

}  // namespace carmats
