#include "kernels/scalar_walks.hpp"

#include <algorithm>

#include "kernels/simd/walks.hpp"

#define CARMATS_TARGET scalar
#include "kernels/simd/host_walks-inl.hpp"

namespace carmats {
namespace {

template <class Real>
void follow_formulas(const FormulaView& view, const StoredPaths<Real>& stored) {
  for (std::size_t path = 0; path < stored.paths; ++path) {
    const auto total = [&](std::uint32_t index) {
      return stored.totals[index * stored.paths + path];
    };
    for (std::uint32_t index = 0; index < view.count; ++index) {
      stored.totals[(view.first_total + index) * stored.paths + path] = scalar::fold_stops<Real>(
          view, view.formulas[index], 0, 1, stored.values + path * stored.length, total);
    }
  }
}

template <class Real>
void draw_weighted(const Walk<Real>& walk, const OddsView<Real>& odds, std::uint64_t first_path,
                   std::size_t paths, Real* values, double* weights) {
  for (std::size_t path = 0; path < paths; ++path)
    weights[path] = scalar::draw_weighted_path(
        walk, odds, first_path + path, values + path * walk.plan.points * walk.plan.outputs);
}

}  // namespace

template <class Real>
WalkKernels<Real> scalar_walk_kernels() {
  return scalar::with_exercise<scalar::OneLane<Real>>({follow_formulas<Real>, draw_weighted<Real>});
}

template WalkKernels<float> scalar_walk_kernels();
template WalkKernels<double> scalar_walk_kernels();

}  // namespace carmats
