#pragma once

#include <array>
#include <string>
#include <vector>

#include "theory/exact_process.hpp"

namespace carmats {

/// A level and a burn-in, and how far the law that they give is from the exact one.
struct Accuracy {
  double n = 0;
  double kappa = 0;  ///< Zero after a known start.
  bool n_from_tolerance = false;
  /// At index m, the largest |error in the m-th cumulant| / (standard deviation)^m.
  std::array<double, 5> errors{};
  std::vector<std::string> warnings;

  [[nodiscard]] double error() const;
};

/// The exact process of a model on its grid, with kernels long enough for its tolerance.
ExactProcess exact_process_on_grid(const Model& model);

/// Takes n and kappa from the settings, and chooses the cheapest for those not given.
Accuracy resolve_accuracy(const ExactProcess& process);

}  // namespace carmats
