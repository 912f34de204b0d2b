#pragma once

#include <vector>

#include "theory/law/exact_process.hpp"
#include "theory/numerics/gauss_rule.hpp"

namespace carmats {

/// Where the table scheme puts the noise of a step: on the Gauss nodes of each rung that it covers.
class NodeLayout {
 public:
  /// The lags from `start` to start + width before a step's end, with their rule on [-1, 1].
  struct Stretch {
    std::size_t rung;
    double start;
    double width;
    const std::vector<GaussNode>* rule;

    [[nodiscard]] double lag(const GaussNode& node) const {
      return start + width * (1 + node.position) / 2;
    }
    [[nodiscard]] double length(const GaussNode& node) const { return width * node.weight / 2; }
  };

  /// No noise is drawn at lags beyond `memory`. A count of 0 gives no stretches.
  NodeLayout(const ExactProcess& process, double memory, double kappa, NodeCounts counts);

  /// The lags of a step that have noise; step 0 leads up to the first time.
  [[nodiscard]] double span(std::size_t step) const;
  [[nodiscard]] std::vector<Stretch> stretches(std::size_t step) const;

 private:
  const ExactProcess* process_;
  double memory_;
  double kappa_;
  NodeCounts counts_;
  double longest_step_ = 0;
};

}  // namespace carmats
