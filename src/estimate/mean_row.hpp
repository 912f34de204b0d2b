#pragma once

#include <functional>
#include <optional>

#include "carmats/experiment.hpp"
#include "simulation/job.hpp"
#include "theory/numerics/numerics.hpp"

namespace carmats {

struct SamplingError {
  double standard_error;
  double effective_paths;  ///< That it rests on.
};

/// A row that is the mean of one number from each path.
struct MeanRow {
  /// The same number less its controls, with the same centre and unit.
  struct Controlled {
    PowerSums sums;
    bool tames_tail;  ///< It is bounded, though the number is not.
    double accuracy;  ///< Of the controls' exact values.
  };

  PowerSums sums;  ///< Their centre is near the number, and their unit about its spread.
  SummaryRow blank;
  Discrepancy discrepancy;
  double moment_limit = kInfinity;
  bool is_constant = false;
  std::function<double()> exact{};
  double exact_accuracy = 0;
  std::function<void(SummaryRow&, double paths)> check_tail{};
  std::optional<Controlled> controlled{};
  double exact_error = 0;       ///< About how far `exact` may be off.
  bool has_known_tails = true;  ///< Otherwise the moments may be finite beyond their limit.
  bool is_weighted = false;
  /// Inner draws see the rare moves on every path, so a few large values only widen its error.
  bool has_inner_draws = false;
  bool may_be_aimed_at = false;
  bool prefers_exact = false;
  /// Adds to a row that has its estimate, and returns how many plain paths that is worth.
  std::function<double(const Tally&, SummaryRow&)> complete{};
  std::function<double(const SummaryRow&)> implied_volatility{};

  /// With the exact value for its estimate; empty if there is none.
  [[nodiscard]] std::optional<SummaryRow> exact_row() const;

  /// Says if its standard error does not exist, or is not known to.
  void note_tails(SummaryRow& row) const;

  [[nodiscard]] double unit() const { return 1 / sums.first.inverse_scale; }
  [[nodiscard]] SummaryRow report(const Job& job, const Tally& tally, double rows) const;
  [[nodiscard]] SamplingError sampling_error(const Tally& tally, double target) const;
};

}  // namespace carmats
