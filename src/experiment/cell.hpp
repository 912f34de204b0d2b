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

struct MeanRow;
class Sensitivity;

/// One point of a sweep: its job, what to keep of its paths, and how that becomes summary rows.
class SweepCell {
 public:
  using Reporter = std::function<void(const Tally&, std::vector<SummaryRow>&)>;

  /// How an estimate stands against a target standard error.
  struct Standing {
    double standard_error;
    double effective_paths;  ///< That its standard error rests on.
  };
  using Target = std::function<Standing(const Tally&)>;

  enum class Use {
    run,
    check,  ///< It skips what is slow, and cannot be run.
    paths,  ///< The tolerance governs the paths, as if they were written out.
  };

  /// Throws InputError. The spec must outlive it.
  SweepCell(const Spec& spec, const Settings& settings, Use use, const Method* chosen = nullptr);
  ~SweepCell();

  /// Blocks count from `paths.first`.
  [[nodiscard]] Tally draw(PathRange paths, const Progress& progress) const;
  /// How many times each path is drawn.
  [[nodiscard]] double copies() const;
  /// Those of the functionals.
  [[nodiscard]] const std::vector<MeanRow>& means() const { return means_; }

  [[nodiscard]] bool is_only_checked() const { return use_ == Use::check; }
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }
  [[nodiscard]] const Job& job() const { return job_; }
  [[nodiscard]] const SchemeError& error() const { return error_; }
  [[nodiscard]] const Reduction& reduction() const { return reduction_; }
  /// Before any target standard error adds more.
  [[nodiscard]] std::uint64_t paths() const { return paths_; }
  /// Where a run stops short of its target: at max_paths, or with as many samples as may be kept.
  [[nodiscard]] std::uint64_t most_paths() const { return most_paths_; }
  [[nodiscard]] std::vector<SummaryRow> rows(const Tally& tally) const;
  /// About the peak of a process that runs this cell on the CPU.
  [[nodiscard]] double memory_bytes(const Spec& spec) const;
  /// The worst of the functionals or, with none, of the means.
  [[nodiscard]] Standing standing(const Tally& tally) const;

  // For the functions that add statistics.
  const Marginal& marginal(std::size_t component, double time);
  /// Throws AccuracyError where there is none.
  const Law& law(std::size_t component, double time);
  /// For the sample moments of order 1 to 4; see squared_skewness_of_moments.
  const std::array<double, 4>& squared_skewness(std::size_t component, double time, double paths);
  /// The worst that the scheme does on these.
  [[nodiscard]] Miss miss(const std::vector<Question>& questions) const;
  /// About how many rows the summary has.
  [[nodiscard]] double row_count() const {
    return static_cast<double>(reporters_.size() + reduction_.sum_count +
                               std::min<std::size_t>(reduction_.bin_count, 1000));
  }
  void warn(std::string warning) { warnings_.push_back(std::move(warning)); }
  Reduction& reduction() { return reduction_; }
  PowerSums add_sums(Standardised first, std::optional<Standardised> second, std::uint32_t powers);
  /// Sums that no back end fills.
  PowerSums reserve_sums(Standardised value, std::uint32_t powers);
  void make_room() { job_.make_room_for(reduction_); }
  Counts add_counts(Standardised value, bool is_sketch, std::uint32_t bins);
  void add_reporter(Reporter reporter) { reporters_.push_back(std::move(reporter)); }
  void add_target(Target target) { targets_.push_back(std::move(target)); }

 private:
  using Key = std::pair<std::size_t, double>;

  Use use_;
  Job job_;
  std::vector<std::string> warnings_;
  SchemeError error_;
  Reduction reduction_;
  std::uint64_t paths_;
  std::uint64_t most_paths_ = 0;
  std::vector<Reporter> reporters_;
  std::vector<Target> targets_;
  std::map<Key, std::array<double, 4>> squared_skewness_;
  std::map<Key, Marginal> marginals_;
  std::map<Key, Law> laws_;
  std::vector<MeanRow> means_;
  std::vector<Sensitivity> sensitivities_;
};

/// The spec must outlive it.
Demand demand_of(const Spec& spec, const Method* chosen = nullptr);

/// These follow the [statistics] table and the [[functionals]].
void add_statistics(SweepCell& cell, const Spec& spec);
std::vector<MeanRow> add_functionals(SweepCell& cell, const Spec& spec);

}  // namespace carmats
