#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "carmats/diagnostic.hpp"
#include "carmats/progress.hpp"
#include "carmats/settings.hpp"

namespace carmats {

/// One line of summary.csv. A number that does not exist is NaN, and `note` says why.
struct SummaryRow {
  static constexpr double kNone = std::numeric_limits<double>::quiet_NaN();

  std::string statistic;
  double t = kNone;
  double estimate = kNone;
  double standard_error = kNone;
  double exact = kNone;
  double bias = kNone;      ///< What truncation adds to the estimate, exactly.
  double argument = kNone;  ///< A probability, lag, strike or barrier, or a bin's lower edge.
  double upper = kNone;     ///< A bin's upper edge.
  std::size_t component = 0;
  std::uint64_t paths = 0;
  std::string note{};
  std::size_t cell = 0;
  /// The note gives a reason not to trust the estimate or its standard error.
  bool doubtful = false;
  /// The factor by which control variates cut the variance.
  double variance_saved = kNone;
  /// One for each of the reasons that make it doubtful.
  std::vector<Code> doubts{};
  /// Whether it is of S, as a functional is, and not of Y.
  bool is_of_underlying = false;
  std::string date{};  ///< That of `t`, if the model has a calendar.
  /// Of a call or a put, by Black's formula: for a year if the unit of time is known.
  double implied_volatility = kNone;
  /// Of a contract with exercise, whose `estimate` is the lower bound.
  double upper_bound = kNone;
  double upper_standard_error = kNone;
  double intrinsic_value = kNone;  ///< The best plan, if prices were to follow their forwards.
};

/// A number from one path, whose values run by time and component. The underlying's component is S,
/// and the others are Y. It is called from several threads at once, and must depend on its
/// arguments alone.
struct CustomFunctional {
  std::string name;
  std::function<double(std::span<const double> times, std::span<const double> values)> evaluate;
};

/// Processes that run one experiment together, as under MPI. Only rank 0 touches the folder. If a
/// run throws on one rank, the caller must stop the others.
class Team {
 public:
  Team() = default;
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;
  virtual ~Team() = default;

  [[nodiscard]] virtual std::size_t rank() const = 0;
  [[nodiscard]] virtual std::size_t size() const = 0;
  /// Rank 0's bytes, on every rank.
  virtual std::string broadcast(std::string bytes) = 0;
  /// Every rank's bytes in order, on rank 0.
  virtual std::vector<std::string> gather(std::string bytes) = 0;
};

struct Shard {
  std::uint64_t index = 0;  ///< From 0.
  std::uint64_t count = 1;
};

struct RunOptions {
  /// A shard draws its share of every cell, and leaves the summary to merge_experiment.
  std::optional<Shard> shard{};
  Team* team = nullptr;
  Progress progress{};
  double checkpoint_seconds = 5;
  /// Told of warnings and notes, of doubtful rows, and of checkpoints that are drawn again.
  std::function<void(const Diagnostic&)> diagnose{};
};

/// What a run gives without a folder.
struct Results {
  std::vector<SummaryRow> rows;
  std::string summary_csv;  ///< The text of summary.csv.
  /// With keep_samples, for each cell: its values by path and then by column.
  std::vector<std::vector<double>> samples;
  std::uint64_t seed = 0;
  std::string exercise_csv{};  ///< The text of exercise.csv; empty without such contracts.
};

struct Study;

/// A sweep of simulations and the statistics wanted of each; see docs/experiments.md.
///
/// On one kind of back end, summary.csv has the same bytes for any threads, ranks, shards and
/// interruptions.
class Experiment {
 public:
  /// These check every cell, and throw InputError. The keys given in `overrides` replace the
  /// file's. `progress` can stop the checks, and is told a fraction of 0.
  static Experiment load(const std::filesystem::path& file, const Settings& overrides = {},
                         std::vector<CustomFunctional> functionals = {},
                         const Progress& progress = {});
  static Experiment from_json(std::string_view text, std::vector<CustomFunctional> functionals = {},
                              const Progress& progress = {});
  /// The same, where every rank of the team calls it and they share the checks.
  static Experiment from_json(std::string_view text, std::vector<CustomFunctional> functionals,
                              const Progress& progress, Team* team);

  [[nodiscard]] std::size_t cells() const;
  /// A cell's settings, with the choices filled in.
  [[nodiscard]] const Settings& settings(std::size_t cell) const;
  /// The cells, their cost and their memory, as text.
  [[nodiscard]] std::string dry_run() const;

  /// Runs in memory, and writes nothing. On ranks other than 0 the results are empty.
  [[nodiscard]] Results run(const RunOptions& options = {}) const;

  /// Starts or resumes in a folder. Returns the summary. It returns nothing for a shard, on ranks
  /// other than 0, and for a finished folder whose results a later release has corrected.
  // NOLINTNEXTLINE(modernize-use-nodiscard): the summary is written to the folder too.
  std::vector<SummaryRow> run(const std::filesystem::path& folder,
                              const RunOptions& options = {}) const;

 private:
  explicit Experiment(std::shared_ptr<const Study> study) : study_(std::move(study)) {}

  std::shared_ptr<const Study> study_;
};

/// Joins the shards in `folders` and writes the summary to `output`, which may be one of them.
std::vector<SummaryRow> merge_experiment(const std::vector<std::filesystem::path>& folders,
                                         const std::filesystem::path& output,
                                         const RunOptions& options = {});

}  // namespace carmats
