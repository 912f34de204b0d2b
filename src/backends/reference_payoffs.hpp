#pragma once

#include <functional>
#include <map>
#include <span>

#include "backends/backend.hpp"

namespace carmats {

/// Works an expression out on one path, as it is written.
struct ReferencePayoff {
  std::function<double(std::size_t point, std::size_t component)> y;
  std::span<const double> outcomes{};
  std::map<const Expression*, double> folds{};  ///< Those that have been worked out.

  /// Within a fold, at one of its fixings.
  double of(const Expression& expression, const Fixings* around = nullptr, std::size_t index = 0);

 private:
  double of_fold(const Expression& fold);
};

/// The lower bound on one path, the upper one, and the move at each date.
std::vector<double> reference_bounds(const Blueprint& blueprint, const Exercise& exercise,
                                     std::span<const std::uint32_t> generator, std::uint64_t path,
                                     std::span<const double> start_errors);

}  // namespace carmats
