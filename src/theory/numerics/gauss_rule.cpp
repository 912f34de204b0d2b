#include "theory/numerics/gauss_rule.hpp"

#include <boost/math/special_functions/legendre.hpp>
#include <cmath>

#include "support/limits.hpp"

namespace carmats {

const std::vector<GaussNode>& gauss_rule_of(int count) {
  static const auto rules = [] {
    std::array<std::vector<GaussNode>, limits::kNodes + 1> all;
    for (int size = 1; size <= limits::kNodes; ++size) {
      for (const double x : boost::math::legendre_p_zeros<double>(size)) {
        const double weight =
            2 / ((1 - x * x) * std::pow(boost::math::legendre_p_prime(size, x), 2));
        all.at(size).push_back({x, weight});
        if (x != 0) all.at(size).push_back({-x, weight});
      }
    }
    // A step of the driver must keep its length to the last bit.
    all[1] = {{0, 2}};
    return all;
  }();
  return rules.at(count);
}

}  // namespace carmats
