#pragma once

#include <complex>
#include <optional>
#include <vector>

#include "carmats/settings.hpp"

namespace carmats {

using ComplexList = std::vector<std::complex<double>>;

/// Powers of two d for which d⁻¹ A d has rows and columns of like size (Parlett and Reinsch).
std::vector<double> balancing_scales(const Matrix& matrix);

/// By falling real part, then falling imaginary part.
ComplexList eigenvalues(const Matrix& matrix);

/// The matrix A of a(z) = z^p + ar[0] z^(p-1) + ... + ar[p-1].
Matrix companion_matrix(const std::vector<double>& ar);

struct PartialFractions {
  ComplexList roots;                    ///< λ_k
  std::optional<ComplexList> residues;  ///< α_k = b(λ_k) / a′(λ_k); absent for a repeated root.
};

/// Roots that rounding of `ar` cannot tell apart count as one repeated root.
PartialFractions partial_fractions(const std::vector<double>& ar, const std::vector<double>& ma);

}  // namespace carmats
