#pragma once

#include <memory>
#include <vector>

#include "experiment/mean_row.hpp"
#include "experiment/moved_key.hpp"

namespace carmats {

/// The rows d(functional)/d(key) of one key: differences between two cells that differ in that key
/// alone, and share the seed and the method.
class Sensitivity {
 public:
  /// Throws InputError.
  Sensitivity(SweepCell& cell, const Spec& spec, const Settings& given, const std::string& key);

  /// Adds to the sums that the cell has kept for it.
  void draw(PathRange paths, const Progress& progress, Tally& tally) const;

 private:
  struct Side {
    std::unique_ptr<Spec> spec;
    std::unique_ptr<SweepCell> cell;
    Reduction samples;
    double shift;
  };

  static Side moved(const SweepCell& cell, const Spec& spec, const MovedKey& key, double shift);
  void add_rows(SweepCell& cell, const std::string& key);

  std::vector<Side> sides_;  ///< The lower, and the upper.
  std::vector<PowerSums> sums_;
};

}  // namespace carmats
