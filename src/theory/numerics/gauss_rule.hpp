#pragma once

#include <array>
#include <boost/math/quadrature/gauss.hpp>
#include <vector>

namespace carmats {

template <class Real>
struct BasicGaussNode {
  Real position;
  Real weight;
};
using GaussNode = BasicGaussNode<double>;

inline constexpr int kGaussNodes = 20;

/// Gauss-Legendre on [-1, 1], by rising position, for callers that need the nodes themselves.
template <class Real = double>
const std::array<BasicGaussNode<Real>, kGaussNodes>& gauss_rule() {
  static const auto rule = [] {
    using Half = boost::math::quadrature::gauss<Real, kGaussNodes>;
    std::array<BasicGaussNode<Real>, kGaussNodes> nodes{};
    for (int i = 0; i < kGaussNodes / 2; ++i) {
      nodes.at(kGaussNodes / 2 + i) = {Half::abscissa()[i], Half::weights()[i]};
      nodes.at(kGaussNodes / 2 - 1 - i) = {-Half::abscissa()[i], Half::weights()[i]};
    }
    return nodes;
  }();
  return rule;
}

/// The same with up to limits::kNodes nodes, in no order.
const std::vector<GaussNode>& gauss_rule_of(int count);

}  // namespace carmats
