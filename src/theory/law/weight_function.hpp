#pragma once

#include <vector>

#include "theory/law/node_layout.hpp"
#include "theory/law/weighted_sum.hpp"
#include "theory/levy/rough_measure.hpp"

namespace carmats {

/// The driver's increment over `length` is placed at `lag`.
struct NoiseNode {
  double lag;
  double length;
};

/// The h in "observable = ∫ h dL", for each ray: between two of its times, a kernel of its own.
class WeightFunction {
 public:
  using ByRay = std::vector<rough::Sizes>;

  WeightFunction(const ExactProcess& process, const WeightedSum& combination);

  /// Over all time; and over the part that has noise after a burn-in, and within a memory.
  [[nodiscard]] ByRay whole() const { return drawn(kInfinity, kInfinity); }
  [[nodiscard]] ByRay drawn(double kappa, double memory) const;
  /// Moves what `sizes` has in each step onto that step's nodes.
  void move_to_nodes(const NodeLayout& layout, double memory, ByRay& sizes) const;
  /// For one value, if all of its noise is on these nodes.
  [[nodiscard]] ByRay at_nodes(const std::vector<NoiseNode>& nodes) const;
  /// Quadrature nodes over all time.
  void for_each_panel(std::size_t ray, const PanelVisit& visit) const;

 private:
  /// The time that ends at `point`, back to the term before or to the start.
  struct Segment {
    std::size_t point;
    std::size_t first_step;
    double length;
    std::vector<std::vector<Kernel::Piece>> pieces;  ///< By ray and rung.
    std::vector<double> allowed;                     ///< By ray: the error of a quadrature.
  };

  void for_each_panel(const Segment& segment, std::size_t ray, double from, double to,
                      double factor, const PanelVisit& visit) const;
  void add_lags(const Segment& segment, double from, double to, double factor, ByRay& sizes) const;
  static void add_node(const Segment& segment, NoiseNode node, ByRay& sizes);
  void move_step(const Segment& segment, const NodeLayout& layout, std::size_t step, double count,
                 double memory, ByRay& sizes) const;

  const ExactProcess* process_;
  std::vector<Segment> segments_;
};

}  // namespace carmats
