#pragma once

#include <span>
#include <vector>

#include "experiment/levels.hpp"

namespace carmats {

/// Turns [[functionals]] into terms over one list of fixings. Terms with the same fixings share
/// them, and so the work along a path.
class Payoffs {
 public:
  Payoffs(const ExactProcess& process, const Underlying& underlying, std::vector<Fixing>& all)
      : levels_(process, underlying), all_(&all) {}

  /// The first term is the one that the kind is named for. Throws InputError.
  PathFunctional make(const WantedFunctional& wanted);
  PathTerm term(PathRule rule, const std::vector<Fixing>& fixings, double sign, double strike,
                double factor);
  [[nodiscard]] PathTerm constant(double value) const;

  /// It lasts until the next term is made.
  template <class Holder>
  [[nodiscard]] std::span<const Fixing> fixings(const Holder& of) const {
    return {all_->data() + of.first_fixing, of.fixings};
  }
  Levels& levels() { return levels_; }
  [[nodiscard]] const ExactProcess& process() const { return levels_.process(); }
  [[nodiscard]] const Underlying& underlying() const { return levels_.underlying(); }

 private:
  std::size_t share(const std::vector<Fixing>& fixings);
  PathFunctional ungated(const WantedFunctional& wanted);
  Gate gate(WantedFunctional wanted);

  Levels levels_;
  std::vector<Fixing>* all_;
  std::vector<std::pair<std::size_t, std::size_t>> shared_;
};

/// The same fixing with all of the weight.
inline std::vector<Fixing> alone(Fixing fixing) {
  fixing.weight = 1;
  return {fixing};
}

}  // namespace carmats
