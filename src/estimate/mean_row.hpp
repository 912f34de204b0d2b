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

  [[nodiscard]] double unit() const { return 1 / sums.first.inverse_scale; }
  [[nodiscard]] SummaryRow report(const Job& job, const Tally& tally, double rows) const;
  [[nodiscard]] SamplingError sampling_error(const Tally& tally, double target) const;
};

}  // namespace carmats
