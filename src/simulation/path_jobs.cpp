#include "simulation/path_jobs.hpp"

#include <fmt/format.h>
#include <atomic>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "carmats/error.hpp"
#include "settings/per_path.hpp"
#include "simulation/record.hpp"
#include "support/phase.hpp"
#include "support/workers.hpp"

namespace carmats {
namespace {

/// Every row is planned before any is drawn. As many as fit are kept, and the rest keep their
/// choices.
class RowJobs {
 public:
  RowJobs(PathModels models, std::size_t threads)
      : models_(std::move(models)), rows_(models_.rows()) {
    constexpr double kMostKeptBytes = 2e8;
    constexpr double kBytesBesideSchedule = 5e4;
    Phase phase("planning the models");
    for_each_index(rows_.size(), threads, [&](std::size_t row) {
      PathModels::naming_the_row(row, [&] { static_cast<void>(models_.of_row(row)); });
    });
    std::atomic<double> kept_bytes{0};
    for_each_index(
        rows_.size(), threads,
        [&](std::size_t index) {
          std::shared_ptr<const Job> job;
          PathModels::naming_the_row(index, [&] { job = plan(index, nullptr); });
          const double bytes =
              2 * job->schedule.bytes() + 8.0 * job->schedule.points + kBytesBesideSchedule;
          const bool keeps =
              job->run.backend != BackendKind::cuda && (kept_bytes += bytes) < kMostKeptBytes;
          Row& row = rows_[index] = {keeps ? job : nullptr,
                                     job->method,
                                     {job->diagnostics.begin(), job->diagnostics.end()},
                                     job->double_precision};
          row.method.discrepancies.clear();
          row.method.diagnostics = {};
        },
        &phase);
  }

  [[nodiscard]] std::shared_ptr<const Job> of_path(std::uint64_t path) const {
    const std::uint64_t index = path - models_.first_path();
    if (path < models_.first_path() || index >= rows_.size()) {
      throw InputError("first_path", fmt::format("per_path has no row for path {}", path),
                       fmt::format("Ask for paths from {} to {}", models_.first_path(),
                                   models_.first_path() + rows_.size() - 1));
    }
    return rows_[index].job ? rows_[index].job : plan(index, &rows_[index].method);
  }

  /// The first row's job, which then speaks for all. Its back end is still that of the row.
  [[nodiscard]] RecordedJob summary() const {
    std::shared_ptr<Job> job = plan(0, &rows_[0].method);
    Settings recorded = models_.whole();
    recorded.backend = name_of(job->run.backend);
    job->run.paths = rows_.size();
    job->inputs = models_.files().inputs;
    job->diagnostics = merged_diagnostics();
    job->schedule.jumps_per_path = 0;
    for (const Row& row : rows_) {
      job->method.worst.take_worse(row.method.worst);
      job->schedule.jumps_per_path += row.method.jumps_per_path / static_cast<double>(rows_.size());
    }
    // Rows in single precision are widened, and so keep their values.
    job->double_precision = std::ranges::any_of(rows_, &Row::double_precision);
    if (std::ranges::all_of(
            rows_, [&](const Row& row) { return row.double_precision == job->double_precision; }))
      recorded.precision = job->double_precision ? "double" : "single";
    if (job->model.driver.has_jumps()) record_series(job->model.system.is_driver(), recorded);
    return {job, std::move(recorded)};
  }

 private:
  struct Row {
    std::shared_ptr<const Job> job;
    Method method;
    std::vector<Diagnostic> diagnostics;
    bool double_precision;
  };

  [[nodiscard]] std::shared_ptr<Job> plan(std::size_t row, const Method* chosen) const {
    Request request = models_.of_row(row);
    request.run.threads = 1;
    auto job =
        std::make_shared<Job>(std::move(request), cuda_system(), AccuracyGoal{.chosen = chosen});
    job->show_values();
    return job;
  }

  /// So that the record gives these paths under any later rule for the choices.
  void record_series(bool is_driver, Settings& settings) const {
    if (std::ranges::any_of(rows_,
                            [](const Row& row) { return row.method.scheme != Scheme::series; }))
      return;
    settings.scheme = name_of(Scheme::series);
    for (const auto& [key, member] : {std::pair{"n", &Trial::n}, {"kappa", &Trial::kappa}}) {
      if (is_driver && member == &Trial::kappa) continue;
      std::vector<double>& column = settings.per_path[key] = {};
      for (const Row& row : rows_) column.push_back(row.method.*member);
    }
  }

  /// One of each code, with the first row that has it.
  [[nodiscard]] Diagnostics merged_diagnostics() const {
    std::map<Code, std::vector<std::size_t>> rows_with;
    for (std::size_t index = 0; index < rows_.size(); ++index) {
      for (const Diagnostic& diagnostic : rows_[index].diagnostics) {
        std::vector<std::size_t>& rows = rows_with[diagnostic.code];
        if (rows.empty() || rows.back() != index) rows.push_back(index);
      }
    }
    Diagnostics merged = models_.files().diagnostics;
    for (const auto& [code, rows] : rows_with) {
      for (Diagnostic diagnostic : rows_[rows[0]].diagnostics) {
        if (diagnostic.code != code || code == Code::faster_method ||
            models_.files().diagnostics.has(code))
          continue;
        diagnostic.text = fmt::format(
            "in {}, {}{}", PathModels::label(rows[0]), diagnostic.text,
            rows.size() > 1 ? fmt::format(" (and likewise in {} more rows)", rows.size() - 1) : "");
        merged.add(diagnostic);
      }
    }
    return merged;
  }

  PathModels models_;
  std::vector<Row> rows_;
};

class RowsBackend final : public Backend {
 public:
  RowsBackend(const Blueprint& blueprint, std::string device, JobOfPath job_of)
      : Backend(blueprint), device_(std::move(device)), job_of_(std::move(job_of)) {}

  [[nodiscard]] std::string device() const override { return device_; }

  void fill(PathRange paths, void* values, Ticker& ticker) const override {
    const std::size_t length = blueprint().path_length();
    for (std::uint64_t index = 0; index < paths.count; ++index) {
      const std::shared_ptr<const Job> job = job_of_(paths.first + index);
      void* own = static_cast<std::byte*>(values) + index * blueprint().path_bytes();
      std::vector<float> narrow(job->double_precision == blueprint().double_precision ? 0 : length);
      job->backend->fill({paths.first + index, 1}, narrow.empty() ? own : narrow.data(), ticker);
      std::ranges::copy(narrow, static_cast<double*>(own));
      const auto is_finite = [](auto value) { return std::isfinite(value); };
      if (job->model.driver.tail_index() < 1 &&
          !(blueprint().double_precision
                ? std::all_of(static_cast<double*>(own), static_cast<double*>(own) + length,
                              is_finite)
                : std::all_of(static_cast<float*>(own), static_cast<float*>(own) + length,
                              is_finite)))
        throw overflow_error();
      ticker.check();
    }
  }

  void generate(PathRange paths, void* values, const Progress& progress) const override {
    std::atomic<std::uint64_t> next{0};
    run_workers(std::min<std::uint64_t>(blueprint().threads, paths.count),
                std::max(1e6, blueprint().work(paths.count)), progress,
                [&](std::size_t /*worker*/, Ticker& ticker) {
                  for (std::uint64_t index = 0; (index = next++) < paths.count;)
                    fill({paths.first + index, 1},
                         static_cast<std::byte*>(values) + index * blueprint().path_bytes(),
                         ticker);
                });
  }

  [[nodiscard]] DeviceArray generate_on_device(PathRange /*paths*/,
                                               const Progress& /*progress*/) const override {
    throw InputError("per_path", "its paths are joined on the host", "Ask for values on the host");
  }

 private:
  std::string device_;
  JobOfPath job_of_;
};

}  // namespace

RecordedJob job_of_paths(const Settings& settings) {
  if (!PathModels::are_asked_for(settings)) {
    auto job = std::make_shared<Job>(Request(settings));
    job->show_values();
    return {job, recorded_settings(*job)};
  }
  Settings seeded = settings;
  if (!seeded.seed) seeded.seed = random_seed();
  PathModels models(std::move(seeded));
  const std::size_t threads = settings.threads.value_or(available_cores());
  const auto rows = std::make_shared<const RowJobs>(std::move(models), threads);
  auto [job, recorded] = rows->summary();
  job->of_path = [rows](std::uint64_t path) { return rows->of_path(path); };
  Blueprint blueprint = job->backend->blueprint();
  blueprint.double_precision = job->double_precision;
  blueprint.threads = threads;
  std::string device = job->run.backend == BackendKind::cpu ? make_cpu_backend(blueprint)->device()
                                                            : job->backend->device();
  job->backend = std::make_unique<RowsBackend>(blueprint, std::move(device), job->of_path);
  return {job, std::move(recorded)};
}

}  // namespace carmats
