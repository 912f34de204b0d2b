#pragma once

#include <cstddef>
#include <cstdint>

#include "kernels/scalar_ops.hpp"
#include "kernels/stream.hpp"

/// The plain numbers that kernels read. Logarithms are to base 2.
namespace carmats {

inline constexpr std::size_t kMostStates = 32;
/// Under a clock a GPU keeps the states of Y and of V in registers.
inline constexpr std::uint32_t kMostClockedStates = 8;
inline constexpr std::uint32_t kMostFactorStates = 4;

template <class Real>
inline constexpr int kMostTerms = sizeof(Real) == 4 ? 8 : 16;

/// How a stable size x becomes a jump. T = (E / V)^(1/p) has P(T > r) = q(r).
enum class SizeLaw : std::uint32_t {
  minimum,    ///< min(x, T U^(1/α))
  rejection,  ///< x if x < T
  table,      ///< x with probability q(x), which the pieces give
  inverse     ///< The pieces map log x to the log size with the same tail mass.
};

/// A ray, or one part of a ray's mixture.
template <class Real>
struct Source {
  SizeLaw law;
  Real inverse_alpha;
  Real inverse_p;
  Real inverse_shape;  ///< 0 for a point V.
  Real log_scale;      ///< log T = log_scale + log(y) / p, with y = E in bits or 2^(E / shape) - 1.
  Real bound_offset;   ///< log T >= bound_offset + log(E's uniform) / p, with room for rounding.
  Real log_threshold;  ///< log ε
  std::uint32_t first_piece;
  std::uint32_t pieces;

  [[nodiscard]] CARMATS_SHARED bool is_tabulated() const {
    return law == SizeLaw::table || law == SizeLaw::inverse;
  }
};

/// A cubic in t = (key - start) · inverse_width, from t = 0 to 1.
template <class Real>
struct Piece {
  Real start;
  Real inverse_width;
  Real powers[4];
};

template <class Real>
CARMATS_SHARED Real piece_value(const Piece<Real>* piece, std::uint32_t count, Real key) {
  using Ops = ScalarOps<Real>;
  while (count > 1) {
    const std::uint32_t half = count / 2;
    piece += piece[half].start <= key ? half : 0;
    count -= half;
  }
  const Real t = Ops::max(0, Ops::min((key - piece->start) * piece->inverse_width, 1));
  const Real* powers = piece->powers;
  return Ops::fma(Ops::fma(Ops::fma(powers[3], t, powers[2]), t, powers[1]), t, powers[0]);
}

/// A cubic in the position within a row, from 0 to 1. It is NaN where none will do.
template <class Real>
struct alignas(4 * sizeof(Real)) QuantileRow {
  Real powers[4];
};

/// The quantile function of the driver over one length of time, less a centre.
///
/// A word, read as a signed number s, stands for the tail probability |s| / 2^32: above if s >= 0,
/// else below. As a floating-point number its sign, five bits of its exponent and `row_bits` of its
/// fraction pick a row. The pieces serve where that row is NaN; they map the log odds to y, and
/// the quantile is width · sinh(y ln 2).
template <class Real>
struct Quantiles {
  static constexpr std::uint32_t kOctaves = 32;

  std::uint32_t row_bits;
  std::uint32_t first_row;
  std::uint32_t first_piece;
  std::uint32_t pieces;
  Real width;
  Real lowest;
  Real highest;
};

/// A variate from a table, and the offset of the weights with which it enters the states.
struct Draw {
  std::uint32_t table;
  std::uint32_t weights;
};

/// The arrivals from `start` to start + whole + fraction.
template <class Real>
struct Band {
  Real start;
  Real whole;
  Real fraction;
};

template <class Real>
struct Stratum {
  Real log_unit;  ///< log x at arrival 1.
  /// The last arrival that is kept, in two parts so that rounding cannot move it.
  Real limit_fraction;
  std::uint32_t limit_whole;
  std::uint32_t address;
  std::uint32_t terms;
  /// Offset of the matrix, states by terms, that maps Σ size · position^term into the state.
  std::uint32_t weights;

  [[nodiscard]] CARMATS_SHARED std::uint32_t source() const { return address >> stream::kRungBits; }

  /// `first` is the arrival up to which a shared series has drawn.
  [[nodiscard]] CARMATS_SHARED std::uint32_t bands(std::uint32_t first) const {
    return limit_whole < first ? 0 : limit_whole / stream::kBandLength + 1;
  }

  [[nodiscard]] CARMATS_SHARED Band<Real> band(std::uint32_t index, std::uint32_t first) const {
    const std::uint32_t start = index == 0 ? first : index * stream::kBandLength;
    const bool last = index == limit_whole / stream::kBandLength;
    const std::uint32_t end = last ? limit_whole : (index + 1) * stream::kBandLength;
    return {static_cast<Real>(start), static_cast<Real>(end - start), last ? limit_fraction : 0};
  }
};

/// Steps of one length. Its strata begin with the nearest rung of each source, in order; a step of
/// length zero has none. Under the table scheme it has draws in their place.
struct StepKind {
  std::uint32_t first_stratum;
  std::uint32_t strata;
  std::uint32_t first_draw;
  std::uint32_t draws;
};

template <class Real>
struct PlanView {
  std::uint64_t seed;
  std::uint32_t points;
  std::uint32_t states;
  std::uint32_t outputs;
  std::uint32_t source_count;
  std::uint32_t sparse_terms;  ///< The most terms of a stratum that shares a series.
  bool sums_sparse_moments;    ///< Or else the CPU may weigh each shared jump by itself.
  const Source<Real>* sources;
  const Piece<Real>* pieces;
  const StepKind* kinds;
  const Stratum<Real>* strata;
  const Real* weights;
  /// For each kind, the root of the step's covariance in panels of up to four columns, each stored
  /// by rows. Null for no Gaussian term.
  const Real* gaussian_roots;
  const std::uint32_t* kind_of_step;  ///< Null for a regular grid.
  const Real* sparse_limits;          ///< By group and source; one group if the grid is regular.
  const Draw* draws;                  ///< Null under the series.
  const Quantiles<Real>* tables;
  const QuantileRow<Real>* rows;
  bool has_lone_draw;  ///< The driver in one dimension, with one draw in the whole path.

  [[nodiscard]] CARMATS_SHARED bool is_regular() const { return kind_of_step == nullptr; }

  [[nodiscard]] CARMATS_SHARED std::uint32_t kind(std::uint32_t step) const {
    return !is_regular() ? kind_of_step[step] : step == 0 ? 0 : 1;
  }

  [[nodiscard]] CARMATS_SHARED Real sparse_limit(std::uint32_t step, std::uint32_t source) const {
    return sparse_limits[(is_regular() ? 0 : stream::group_of(step)) * source_count + source];
  }

  /// Where the own series of a step's stratum begins.
  [[nodiscard]] CARMATS_SHARED std::uint32_t first_arrival(std::uint32_t step,
                                                           std::uint32_t stratum) const {
    return stratum < source_count && stream::is_sparse(step, points) ? stream::kSparseLength : 0;
  }
};

}  // namespace carmats
