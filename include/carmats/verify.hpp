#pragma once

#include <string>
#include <vector>

#include "carmats/progress.hpp"

namespace carmats {

struct Check {
  std::string backend;
  std::string precision;
  std::string model;
  std::string against;  ///< "reference" or "exact law".
  double error = 0;     ///< In standard deviations against the reference, else in standard errors.
  double limit = 0;

  [[nodiscard]] bool passed() const { return error <= limit; }
};

struct Verification {
  std::vector<Check> checks;
  std::vector<std::string> notes;  ///< The hardware, and any errors met.

  [[nodiscard]] bool passed() const;
  /// A table to paste into a bug report.
  [[nodiscard]] std::string to_text() const;
};

/// Checks every back end and GPU present, path by path against the reference and in distribution
/// against the exact law. Seeds are fixed.
Verification verify(const Progress& progress = {});

}  // namespace carmats
