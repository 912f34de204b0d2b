#pragma once

#include <memory>
#include <string>
#include <vector>

#include "estimate/estimation.hpp"

namespace carmats {

/// The rows d(functional)/d(key) of one key: differences between two models that differ in that
/// key alone, and share the seed and the method.
class Sensitivity {
 public:
  /// Throws InputError.
  Sensitivity(const Spec& spec, const Settings& given, const Valuation& base, std::string key);

  /// Adds its stage and its rows. It must not move afterwards.
  void add_to(Estimation& estimation) const;

 private:
  struct Move {
    double shift;
    std::unique_ptr<Valuation> valuation;
  };

  std::string key_;
  std::vector<Move> moves_;  ///< The lower, and the upper.
};

}  // namespace carmats
