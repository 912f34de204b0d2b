#pragma once

#include <functional>
#include <map>
#include <optional>
#include <vector>

#include "carmats/law.hpp"
#include "experiment/spec.hpp"
#include "simulation/job.hpp"
#include "theory/scheme_error.hpp"

namespace carmats {

/// What theory says of one component at one time.
struct Marginal {
  Cumulants cumulants;
  double scale;  ///< The standard deviation or its finite stand-in; 0 for a constant.
  double floor;  ///< The part that no jump moves.
  double mean_bias;
  double tail_index;

  [[nodiscard]] double centre() const {
    return std::isfinite(cumulants[0] + mean_bias) ? cumulants[0] + mean_bias : floor;
  }
  [[nodiscard]] double unit() const { return scale > 0 ? scale : 1; }
};

/// One point of a sweep: its job, what to keep of its paths, and how that becomes summary rows.
class SweepCell {
 public:
  /// `exact` is false while only the standard errors matter.
  using Reporter = std::function<void(const Tally&, bool exact, std::vector<SummaryRow>&)>;

  /// Throws InputError. A cell that is only checked skips what is slow, and cannot be run.
  SweepCell(const Spec& spec, const Settings& settings, bool only_check);

  [[nodiscard]] const Job& job() const { return job_; }
  [[nodiscard]] const SchemeError& error() const { return error_; }
  [[nodiscard]] const Reduction& reduction() const { return reduction_; }
  /// Before any target standard error adds more.
  [[nodiscard]] std::uint64_t paths() const { return paths_; }
  /// Where a run stops short of its target: at max_paths, or with as many samples as may be kept.
  [[nodiscard]] std::uint64_t most_paths() const { return most_paths_; }
  [[nodiscard]] std::vector<SummaryRow> rows(const Tally& tally) const;
  /// The largest standard error of the functionals or, with none, of the means.
  [[nodiscard]] double targeted_error(const Tally& tally) const;

  // For the functions that add statistics.
  const Marginal& marginal(std::size_t component, double time);
  /// Throws AccuracyError where there is none.
  const Law& law(std::size_t component, double time);
  [[nodiscard]] std::size_t point_at(const std::string& key, double time) const;
  Reduction& reduction() { return reduction_; }
  PowerSums add_sums(Standardised first, std::optional<Standardised> second, std::uint32_t powers);
  Counts add_counts(Standardised value, bool is_sketch, std::uint32_t bins);
  void add_reporter(Reporter reporter, bool targeted);

 private:
  using Key = std::pair<std::size_t, double>;

  Job job_;
  SchemeError error_;
  Reduction reduction_;
  std::uint64_t paths_;
  std::uint64_t most_paths_ = 0;
  std::vector<std::pair<Reporter, bool>> reporters_;
  std::map<Key, Marginal> marginals_;
  std::map<Key, Law> laws_;
};

/// These follow the [statistics] table and the [[functionals]].
void add_statistics(SweepCell& cell, const Spec& spec, bool only_check);
void add_functionals(SweepCell& cell, const Spec& spec, bool only_check);

/// Blanks the standard error of a statistic of this order, and says why, if it has none.
void note_missing_moments(SummaryRow& row, int order, double tail_index);

}  // namespace carmats
