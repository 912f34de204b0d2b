#include "model/roots.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <limits>

#include "carmats/error.hpp"

namespace carmats {
namespace {

using WideComplex = std::complex<long double>;

std::vector<WideComplex> wide_eigenvalues(const Matrix& matrix) {
  using Square = Eigen::Matrix<long double, Eigen::Dynamic, Eigen::Dynamic>;
  const auto size = static_cast<Eigen::Index>(matrix.size());
  const std::vector<double> scales = balancing_scales(matrix);
  const Square balanced = Square::NullaryExpr(size, size, [&](Eigen::Index i, Eigen::Index j) {
    return static_cast<long double>(matrix[i][j]) * scales[j] / scales[i];
  });
  Eigen::EigenSolver<Square> solver;
  solver.setMaxIterations(1000 * size).compute(balanced, false);
  if (solver.info() != Eigen::Success) throw AccuracyError("the roots did not converge");
  return {solver.eigenvalues().begin(), solver.eigenvalues().end()};
}

bool comes_first(WideComplex left, WideComplex right) {
  return std::pair(left.real(), left.imag()) > std::pair(right.real(), right.imag());
}

struct PolynomialValue {
  WideComplex value = 1;
  WideComplex slope = 0;
  long double magnitude = 1;  ///< Σ |a_j| |z|^(p-j): the scale of rounding in `value`.
};

PolynomialValue evaluate_monic(const std::vector<double>& ar, WideComplex z) {
  PolynomialValue result;
  for (const long double coefficient : ar) {
    result.slope = result.slope * z + result.value;
    result.value = result.value * z + coefficient;
    result.magnitude = result.magnitude * std::abs(z) + std::abs(coefficient);
  }
  return result;
}

/// Labels each root with its cluster. Two roots are one if a(z) is zero to rounding all the way
/// between them.
std::vector<std::size_t> cluster_labels(const std::vector<double>& ar,
                                        const std::vector<WideComplex>& roots) {
  const auto inseparable = [&](WideComplex from, WideComplex to) {
    return std::ranges::all_of(std::array{0.21L, 0.5L, 0.83L}, [&](long double fraction) {
      const PolynomialValue at = evaluate_monic(ar, from + fraction * (to - from));
      return std::abs(at.value) <= std::numeric_limits<double>::epsilon() * at.magnitude;
    });
  };
  std::vector<std::size_t> labels(roots.size());
  for (std::size_t i = 0; i < roots.size(); ++i) {
    labels[i] = i;
    for (std::size_t j = 0; j < i; ++j) {
      if (!inseparable(roots[i], roots[j])) continue;
      std::replace(labels.begin(), labels.end(), std::size_t{labels[i]}, std::size_t{labels[j]});
    }
  }
  return labels;
}

}  // namespace

std::vector<double> balancing_scales(const Matrix& matrix) {
  const std::size_t size = matrix.size();
  std::vector<double> scales(size, 1.0);
  bool changed = true;
  for (int sweep = 0; changed && sweep < 200; ++sweep) {
    changed = false;
    for (std::size_t i = 0; i < size; ++i) {
      double row = 0;
      double column = 0;
      for (std::size_t j = 0; j < size; ++j) {
        if (j == i) continue;
        row += std::abs(matrix[i][j]) * (scales[j] / scales[i]);
        column += std::abs(matrix[j][i]) * (scales[i] / scales[j]);
      }
      if (!std::isnormal(row) || !std::isnormal(column)) continue;
      const int shift = (std::ilogb(row) - std::ilogb(column)) / 2;
      scales[i] = std::ldexp(scales[i], shift);
      changed = changed || shift != 0;
    }
  }
  return scales;
}

ComplexList eigenvalues(const Matrix& matrix) {
  std::vector<WideComplex> values = wide_eigenvalues(matrix);
  std::sort(values.begin(), values.end(), comes_first);
  return {values.begin(), values.end()};
}

Matrix companion_matrix(const std::vector<double>& ar) {
  const std::size_t order = ar.size();
  Matrix matrix(order, std::vector<double>(order));
  for (std::size_t i = 0; i + 1 < order; ++i) matrix[i][i + 1] = 1;
  for (std::size_t j = 0; j < order; ++j) matrix.back()[j] = -ar[order - 1 - j];
  return matrix;
}

PartialFractions partial_fractions(const std::vector<double>& ar, const std::vector<double>& ma) {
  const std::vector<WideComplex> rough = wide_eigenvalues(companion_matrix(ar));
  const std::vector<std::size_t> labels = cluster_labels(ar, rough);
  std::vector<WideComplex> roots;
  bool repeated = false;
  for (const std::size_t label : labels) {
    // A cluster's mean is accurate although its members are not.
    WideComplex root = 0;
    const auto members = static_cast<long double>(std::count(labels.begin(), labels.end(), label));
    for (std::size_t j = 0; j < rough.size(); ++j) root += labels[j] == label ? rough[j] : 0;
    root /= members;
    if (members > 1 && std::abs(root.imag()) < 1e-15 * std::abs(root)) root.imag(0);
    // Newton's method gives a small root its own relative accuracy.
    for (int pass = 0; members == 1 && pass < 4; ++pass) {
      const PolynomialValue at = evaluate_monic(ar, root);
      if (std::abs(at.slope) > 0) root -= at.value / at.slope;
    }
    repeated = repeated || members > 1;
    roots.push_back(root);
  }
  std::sort(roots.begin(), roots.end(), comes_first);

  PartialFractions result{{roots.begin(), roots.end()}, std::nullopt};
  if (repeated) return result;
  result.residues.emplace();
  for (const WideComplex root : roots) {
    WideComplex numerator = 0;
    for (std::size_t k = ma.size(); k-- > 0;) numerator = numerator * root + WideComplex(ma[k]);
    result.residues->emplace_back(numerator / evaluate_monic(ar, root).slope);
  }
  return result;
}

}  // namespace carmats
