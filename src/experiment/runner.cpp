#include "experiment/runner.hpp"

#include <fmt/format.h>

#include "experiment/doubts.hpp"
#include "experiment/folder.hpp"
#include "experiment/rounds.hpp"
#include "experiment/summary.hpp"
#include "io/npy.hpp"
#include "io/output_file.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

namespace fs = std::filesystem;

std::vector<fs::path> with_first(const fs::path& first, std::vector<fs::path> others) {
  others.insert(others.begin(), first);
  return others;
}

class Runner {
 public:
  Runner(const Study& study, const fs::path& output, const RunOptions& options,
         const std::vector<fs::path>& merged)
      : study_(&study),
        options_(&options),
        output_(output),
        merging_(!merged.empty()),
        folder_(output, study, options.shard),
        checkpoints_(with_first(output, merged), study.identity(folder_.seed())),
        listener_(options.progress) {
    for (const fs::path& folder : merged)
      hardware_.merge(recorded_hardware(read_experiment_record(folder).value_or(Json::object())));
    const auto shards = static_cast<double>(options.shard ? options.shard->count : 1);
    for (std::size_t index = 0; index < study.cells.size(); ++index) {
      const Study::CheckedCell& cell = study.cells[index];
      if (!merging_) folder_.require_backend(index, cell.settings);
      planned_work_ += (cell.jumps + cell.values) / shards;
    }
  }

  std::vector<SummaryRow> run() {
    std::vector<SummaryRow> all;
    constexpr std::size_t kMostRowWarnings = 5;
    std::size_t doubtful_rows = 0;
    std::string summary = summary_header(study_->spec);
    for (std::size_t index = 0; index < study_->cells.size(); ++index) {
      const SweepCell cell(study_->spec, study_->spec.settings(index, folder_.seed()),
                           SweepCell::Use::run, study_->cells[index].method.get());
      const std::uint64_t blocks =
          (cell.paths() + cell.reduction().block_paths - 1) / cell.reduction().block_paths;
      const Shard shard = options_->shard.value_or(Shard{});
      Tally tally = complete(
          cell,
          {index, blocks * shard.index / shard.count, blocks * (shard.index + 1) / shard.count},
          cell.paths(), !merging_);
      if (options_->shard) continue;
      const bool reached = reach_target(cell, index, tally);
      std::vector<SummaryRow> rows = cell.rows(tally);
      for (SummaryRow& row : rows) {
        row.cell = index;
        if (row.doubtful && ++doubtful_rows <= kMostRowWarnings) {
          notify((study_->cells.size() > 1 ? fmt::format("cell {}: ", index) : "") +
                 row_warning(row));
        }
        if (!reached) doubt(row, "the run stopped short of the target standard error");
      }
      summary += summary_lines(study_->spec, index, rows);
      all.insert(all.end(), rows.begin(), rows.end());
      if (!tally.samples.empty()) write_samples(index, tally);
    }
    if (const std::set<std::string> hardware = folder_.add_hardware(hardware_);
        hardware.size() > 1) {
      notify(
          fmt::format("the paths come from {}, which round differently; the last digits depend on "
                      "which drew which",
                      fmt::join(hardware, " and ")));
    }
    if (doubtful_rows > kMostRowWarnings) {
      notify(fmt::format("{} more rows are in doubt; see their notes in summary.csv",
                         doubtful_rows - kMostRowWarnings));
    }
    if (!options_->shard) write_file(output_ / "summary.csv", summary);
    return all;
  }

 private:
  void notify(const std::string& message) const {
    if (options_->notify) options_->notify(message);
  }

  /// Stages depend on the estimates alone, so every way of running stops at the same path.
  bool reach_target(const SweepCell& cell, std::size_t index, Tally& tally) {
    // The standard error is then itself good to 10%, and stopping on it biases the estimate little.
    constexpr double kLeastEffectivePaths = 25;
    constexpr std::uint64_t kPathsToFindHits = 4'000'000;
    const WantedStatistics& wanted = study_->spec.statistics;
    const std::uint64_t block = cell.reduction().block_paths;
    while (wanted.target_standard_error) {
      const SweepCell::Standing standing = cell.standing(tally);
      const double ratio = standing.standard_error / *wanted.target_standard_error;
      const double scarcity =
          study_->spec.stream_version == 1 ? 0 : kLeastEffectivePaths / standing.effective_paths;
      if (ratio <= 1 && scarcity <= 1) break;
      const std::uint64_t done = tally.paths / block;
      // Hits may never come, or be so rare that the target hardly needs them.
      const bool hopeless = ratio < 0.1 && tally.paths >= kPathsToFindHits;
      if (std::isnan(ratio) || hopeless || done >= cell.most_paths() / block) {
        notify(fmt::format("cell {} stopped at {} paths, short of the target standard error{}",
                           index, tally.paths,
                           hopeless ? ", as too few of them differ from the rest for an error to "
                                      "be trusted; give more paths if that matters"
                                    : "; see max_paths"));
        return false;
      }
      const double growth = std::clamp(
          std::max(1.02 * ratio * ratio, scarcity > 1 ? std::clamp(scarcity, 1.5, 4.0) : 0), 1.1,
          16.0);
      const std::uint64_t end =
          std::min(cell.most_paths() / block,
                   static_cast<std::uint64_t>(growth * static_cast<double>(done)) + 1);
      planned_work_ += cell.copies() * cell.job().backend->blueprint().work((end - done) * block);
      tally.add(complete(cell, {index, done, end}, end * block, true));
    }
    return true;
  }

  Tally complete(const SweepCell& cell, Segment wanted, std::uint64_t paths, bool may_draw) {
    Tally total(cell.reduction());
    while (wanted.first < wanted.end) {
      if (const std::optional<Segment> stored = checkpoints_.find(wanted)) {
        const std::optional<Tally> tally = checkpoints_.load(*stored, cell.reduction());
        if (!tally) {
          notify(fmt::format("a checkpoint of cell {} is damaged, and is redone", wanted.cell));
          may_draw = true;
          continue;
        }
        total.add(*tally);
        planned_work_ -= cell.copies() * cell.job().backend->blueprint().work(tally->paths);
        wanted.first = stored->end;
        continue;
      }
      const Segment gap{wanted.cell, wanted.first, checkpoints_.gap_end(wanted)};
      if (!may_draw && checkpoints_.spans(gap)) {
        notify(fmt::format(
            "the shards of cell {} overlap, and sums cannot be cut, so {} paths are drawn again",
            gap.cell, (gap.end - gap.first) * cell.reduction().block_paths));
      } else if (!may_draw) {
        const std::uint64_t block = cell.reduction().block_paths;
        throw InputError("shard",
                         fmt::format("paths {} to {} of cell {} are missing", gap.first * block,
                                     std::min(paths, gap.end * block) - 1, gap.cell),
                         "Run or finish every shard, and give all their folders");
      }
      folder_.require_backend(gap.cell, cell.job().settings);
      draw(cell, gap, paths, total);
      wanted.first = gap.end;
    }
    return total;
  }

  /// In rounds of a second or two, with a checkpoint between some of them.
  void draw(const SweepCell& cell, const Segment& gap, std::uint64_t paths, Tally& total) {
    const Blueprint& blueprint = cell.job().backend->blueprint();
    const double block_work = cell.copies() * blueprint.work(cell.reduction().block_paths);
    const std::uint64_t least =
        blueprint.threads * (options_->team != nullptr ? options_->team->size() : 1);
    const double round_seconds = std::min(2.0, options_->checkpoint_seconds);
    double round_work = 1e7 * round_seconds;
    Tally recent(cell.reduction());
    Segment covered{gap.cell, gap.first, gap.first};
    std::optional<Segment> saved;
    double next_save = seconds_now() + options_->checkpoint_seconds;
    const auto save = [&] {
      if (covered.first == covered.end || saved == covered) return;
      const double start = seconds_now();
      folder_.add_hardware(hardware_);
      checkpoints_.save(covered, recent, saved);
      saved = covered;
      next_save = seconds_now() + std::clamp(20 * (seconds_now() - start),
                                             std::min(30.0, options_->checkpoint_seconds), 30.0);
    };
    while (covered.end < gap.end) {
      const auto blocks = least * static_cast<std::uint64_t>(1 + round_work / block_work /
                                                                     static_cast<double>(least));
      const Segment round{gap.cell, covered.end, std::min(gap.end, covered.end + blocks)};
      const double work = std::min(block_work * static_cast<double>(round.end - round.first),
                                   planned_work_ - done_work_);
      const double start = seconds_now();
      try {
        recent.add(lead_round(options_->team, *study_, cell, round, paths,
                              part_of(options_->progress, done_work_ / planned_work_,
                                      (done_work_ + work) / planned_work_),
                              hardware_));
      } catch (const Interrupted&) {
        save();
        throw;
      }
      done_work_ += work;
      listener_.set_fraction(done_work_ / planned_work_);
      round_work = block_work * static_cast<double>(blocks) *
                   std::min(8.0, round_seconds / (seconds_now() - start));
      covered.end = round.end;
      if (seconds_now() < next_save && covered.end < gap.end) continue;
      save();
      // Samples would make a file that is rewritten grow without bound.
      if (recent.samples.empty()) continue;
      total.add(std::exchange(recent, Tally(cell.reduction())));
      covered.first = covered.end;
      saved.reset();
    }
    total.add(recent);
  }

  void write_samples(std::size_t index, const Tally& tally) const {
    OutputFile file(output_ / fmt::format("samples-{}.npy", index));
    file.write(npy_header({tally.paths, tally.samples.size() / tally.paths}, sizeof(double)));
    file.write(bytes_of<double>(tally.samples));
    file.sync();
    file.commit();
  }

  const Study* study_;
  const RunOptions* options_;
  fs::path output_;
  bool merging_;
  Folder folder_;
  Checkpoints checkpoints_;
  std::set<std::string> hardware_;
  PulseListener listener_;
  double planned_work_ = 0;
  double done_work_ = 0;
};

}  // namespace

std::vector<SummaryRow> run_study(const Study& study, const fs::path& output,
                                  const RunOptions& options, const std::vector<fs::path>& merged) {
  std::vector<SummaryRow> rows = Runner(study, output, options, merged).run();
  dismiss(options.team);
  return rows;
}

}  // namespace carmats
