#pragma once

#include <Eigen/Core>
#include <span>

#include "theory/numerics/gauss_rule.hpp"

namespace carmats {

/// A number for each node of gauss_rule().
using AtGaussNodes = Eigen::Array<double, kGaussNodes, 1>;

struct GaussColumns {
  AtGaussNodes positions =
      AtGaussNodes::NullaryExpr([](Eigen::Index j) { return gauss_rule()[j].position; });
  AtGaussNodes weights =
      AtGaussNodes::NullaryExpr([](Eigen::Index j) { return gauss_rule()[j].weight; });
};

inline const GaussColumns& gauss_columns() {
  static const GaussColumns columns;
  return columns;
}

/// The entries of an Eigen array or matrix that has no gaps.
template <class Dense>
auto entries_of(Dense&& dense) {
  return std::span(dense.data(), static_cast<std::size_t>(dense.size()));
}

}  // namespace carmats
