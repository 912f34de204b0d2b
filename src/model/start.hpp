#pragma once

#include <memory>
#include <vector>

namespace carmats {

struct StartError;

/// Where the process is at time 0.
struct Start {
  std::vector<double> state{};  ///< Empty for a stationary start.
  /// What observations leave unknown of that state; null if nothing.
  std::shared_ptr<const StartError> error{};

  [[nodiscard]] bool is_stationary() const { return state.empty(); }
};

}  // namespace carmats
