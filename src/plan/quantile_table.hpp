#pragma once

#include <memory>
#include <vector>

#include "kernels/plan_view.hpp"
#include "settings/stream_rules.hpp"
#include "theory/levy/exponent.hpp"

namespace carmats {

/// The quantile function of a sum of jumps less `centre`, in the form that Quantiles describes.
struct QuantileTable {
  /// From the pieces, for the probability below the point or above it.
  [[nodiscard]] double quantile(double tail, bool below) const;
  /// Of the words from 2^octave · (1 + part / 2^row_bits) on.
  [[nodiscard]] std::size_t row_index(bool below, int octave, int part) const;

  bool is_of_early_stream = false;  ///< Then it keeps the roundings of stream version 2.
  double centre = 0;
  double added = 0;  ///< To the rows, and not to the pieces.
  double width = 0;
  double lowest = 0;
  double highest = 0;
  int row_bits = 0;
  std::vector<QuantileRow<double>> rows{};
  std::vector<Piece<double>> pieces{};
};

/// A tail probability q of the table is off by at most accuracy · √q, and by 1e-4 of itself down
/// to 1e-12. Values too near the centre for the precision are not resolved.
///
/// The exposures have size 1 and one time. Extended precision is used where double will not do.
/// Recent tables are remembered. Throws AccuracyError.
std::shared_ptr<const QuantileTable> quantile_table(const Driver& driver,
                                                    const std::vector<Exposure>& exposures,
                                                    double accuracy, bool double_precision,
                                                    StreamRules rules);

/// The same table with so many bits of a row, and with `offset` added to its rows. The arguments
/// are those that it was built with.
QuantileTable with_rows(QuantileTable table, int row_bits, double offset, double accuracy,
                        bool double_precision);

}  // namespace carmats
