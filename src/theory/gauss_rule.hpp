#pragma once

#include <array>
#include <boost/math/quadrature/gauss.hpp>

namespace carmats {

struct GaussNode {
  double position;
  double weight;
};

inline constexpr int kGaussNodes = 20;

/// Gauss-Legendre on [-1, 1], by rising position, for callers that need the nodes themselves.
inline const std::array<GaussNode, kGaussNodes>& gauss_rule() {
  static const auto rule = [] {
    using Half = boost::math::quadrature::gauss<double, kGaussNodes>;
    std::array<GaussNode, kGaussNodes> nodes{};
    for (int i = 0; i < kGaussNodes / 2; ++i) {
      nodes.at(kGaussNodes / 2 + i) = {Half::abscissa()[i], Half::weights()[i]};
      nodes.at(kGaussNodes / 2 - 1 - i) = {-Half::abscissa()[i], Half::weights()[i]};
    }
    return nodes;
  }();
  return rule;
}

}  // namespace carmats
