#pragma once

#include <cstddef>
#include <span>

namespace carmats {

/// The short loops in double precision that take most of a plan's time, on the widest vectors.

/// sums[i] += Σ_k weights[k] · first[i + k · stride]. With a stride of -1 it is a convolution. The
/// terms are added in turn and never fused, so every instruction set gives the same bits.
void add_columns(const double* first, std::ptrdiff_t stride, std::span<const double> weights,
                 std::span<double> sums);

/// Replaces each x by e^x, which is 0 below about e^-620.
void take_exponentials(std::span<double> values);
/// Replaces each x by log |x|, where a size below 1e-300 counts as that.
void take_logarithms(std::span<double> values);
/// Replaces each x by Σ_k coefficients[k] T_k(x).
void sum_chebyshev(std::span<const double> coefficients, std::span<double> values);

}  // namespace carmats
