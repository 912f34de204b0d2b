#include "theory/law/weight_function.hpp"

#include <algorithm>
#include <cmath>

#include "theory/law/kernel_sizes.hpp"

namespace carmats {
namespace {

auto piece_holding(const std::vector<Kernel::Piece>& pieces, double lag) {
  return std::partition_point(pieces.begin(), pieces.end(), [&](const Kernel::Piece& piece) {
    return piece.start + piece.width <= lag;
  });
}

}  // namespace

WeightFunction::WeightFunction(const ExactProcess& process, const WeightedSum& combination)
    : process_(&process) {
  const Model& model = process.model();
  const Eigen::RowVectorXd output =
      process.dynamics().c().row(static_cast<Eigen::Index>(combination.component));
  Eigen::RowVectorXd row = Eigen::RowVectorXd::Zero(output.size());
  Eigen::RowVectorXd change = row;
  for (std::size_t i = combination.terms.size(); i-- > 0;) {
    const auto [point, weight] = combination.terms[i];
    // In this order the two terms of an increment cancel exactly.
    row = ((row + weight * output) + change).eval();
    const double time = model.grid->time(point);
    Segment segment{point, i == 0 ? 0 : combination.terms[i - 1].point + 1, 0, {}, {}};
    segment.length = i == 0 ? process.span(time) : time - model.grid->time(segment.first_step - 1);
    if (i > 0) change = row.lazyProduct(process.dynamics().flow(segment.length).change);
    for (const DriverRay& ray : model.driver.rays) {
      std::vector<Kernel::Piece>& pieces = segment.pieces.emplace_back();
      double total = 0;
      for (const Rung& rung : process.ladder()) {
        if (rung.start >= segment.length) break;
        pieces.push_back(Kernel::piece_of(rung, row, ray.direction));
        total += pieces.back().absolute_integral(rung.start, std::min(rung.end(), segment.length),
                                                 roughest_power(model.driver));
      }
      segment.allowed.push_back(total * std::max(1e-12, model.tolerance / 1000));
    }
    segments_.push_back(std::move(segment));
  }
}

void WeightFunction::for_each_panel(const Segment& segment, std::size_t ray, double from, double to,
                                    double factor, const PanelVisit& visit) const {
  const double power = roughest_power(process_->model().driver);
  const std::vector<Kernel::Piece>& pieces = segment.pieces[ray];
  for (auto piece = piece_holding(pieces, from); piece != pieces.end() && piece->start < to;
       ++piece) {
    piece->for_each_panel(std::max(from, piece->start), std::min(to, piece->start + piece->width),
                          power, segment.allowed[ray] / std::abs(factor), visit);
  }
}

void WeightFunction::for_each_panel(std::size_t ray, const PanelVisit& visit) const {
  for (const Segment& segment : segments_)
    for_each_panel(segment, ray, 0, segment.length, 1, visit);
}

void WeightFunction::add_lags(const Segment& segment, double from, double to, double factor,
                              ByRay& sizes) const {
  for (std::size_t ray = 0; ray < sizes.size(); ++ray) {
    for_each_panel(segment, ray, from, to, factor,
                   [&](const AtGaussNodes& weights, const AtGaussNodes& times) {
                     sizes[ray].add(weights, factor * times);
                   });
  }
}

WeightFunction::ByRay WeightFunction::drawn(double kappa, double memory) const {
  ByRay sizes(process_->model().driver.rays.size());
  for (const Segment& segment : segments_) {
    const double since_burn_in = process_->model().grid->time(segment.point) + kappa;
    add_lags(segment, 0, std::min({segment.length, since_burn_in, memory}), 1, sizes);
  }
  return sizes;
}

void WeightFunction::move_step(const Segment& segment, const NodeLayout& layout, std::size_t step,
                               double count, double memory, ByRay& sizes) const {
  const Grid& grid = *process_->model().grid;
  const double offset = grid.time(segment.point) - grid.time(step);
  for (const NodeLayout::Stretch& stretch : layout.stretches(step)) {
    if (offset + stretch.start + stretch.width > memory) return;
    add_lags(segment, offset + stretch.start, offset + stretch.start + stretch.width, -count,
             sizes);
    for (const GaussNode& node : *stretch.rule)
      add_node(segment, {offset + stretch.lag(node), count * stretch.length(node)}, sizes);
  }
}

void WeightFunction::add_node(const Segment& segment, NoiseNode node, ByRay& sizes) {
  for (std::size_t ray = 0; ray < sizes.size(); ++ray) {
    const auto piece = piece_holding(segment.pieces[ray], node.lag);
    if (piece != segment.pieces[ray].end()) sizes[ray].add((*piece)(node.lag), node.length);
  }
}

WeightFunction::ByRay WeightFunction::at_nodes(const std::vector<NoiseNode>& nodes) const {
  ByRay sizes(process_->model().driver.rays.size());
  for (const NoiseNode node : nodes) add_node(segments_.front(), node, sizes);
  return sizes;
}

// The rule's error changes slowly from step to step, so further back one step stands for several.
void WeightFunction::move_to_nodes(const NodeLayout& layout, double memory, ByRay& sizes) const {
  const Grid& grid = *process_->model().grid;
  for (const Segment& segment : segments_) {
    if (segment.first_step == 0) move_step(segment, layout, 0, 1, memory, sizes);
    const std::size_t steps = segment.point + 1 - std::max<std::size_t>(1, segment.first_step);
    for (std::size_t back = 0, count = 0; back < steps; back += count) {
      if (grid.time(segment.point) - grid.time(segment.point - back) > memory) break;
      count = std::min(1 + back / 32 * 2, steps - back);
      count -= 1 - count % 2;
      // On an irregular grid the longest step of a group has most of its error.
      std::size_t step = segment.point - back - count / 2;
      double share = static_cast<double>(count);
      if (!grid.is_regular()) {
        double cubes = 0;
        for (std::size_t other = segment.point - back + 1 - count; other <= segment.point - back;
             ++other) {
          cubes += std::pow(grid.step(other), 3);
          if (grid.step(other) > grid.step(step)) step = other;
        }
        share = cubes > 0 ? cubes / std::pow(grid.step(step), 3) : 1;
      }
      move_step(segment, layout, step, share, memory, sizes);
    }
  }
}

}  // namespace carmats
