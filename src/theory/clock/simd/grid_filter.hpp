#pragma once

#include <cstddef>

/// The two steps of a filter on a grid. Counts are multiples of kFilterBlock.
namespace carmats {

inline constexpr std::size_t kFilterBlock = 16;
/// A smaller weight is dropped, which spares its row of the matrix.
inline constexpr double kLeastFilterWeight = 1e-14;

/// to = from · matrix, for an upper triangular matrix that is stored by rows.
void carry_weights(const double* matrix, const double* from, std::size_t count, double* to);

/// A table of logarithms to base 2, read between four of its columns and between four of its rows.
struct TableReading {
  const double* first_column;  ///< From the first row that is read. It has kFilterBlock more.
  std::size_t column_stride;
  const double* column_weights;
  const double* row_weights;
};

/// Multiplies each weight by its likelihood, and divides by their sum, which it returns. `scratch`
/// has a block more.
double weigh(const TableReading& reading, std::size_t count, double* scratch, double* weights);

}  // namespace carmats
