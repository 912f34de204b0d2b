#include "study/study.hpp"

#include <fmt/format.h>

#include "estimate/estimation.hpp"
#include "support/checks.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

/// A kept method saves planning twice, and takes some kilobytes.
constexpr std::size_t kMostKeptMethods = 1000;

Study::CheckedCell check_cell(const ExperimentFile& file, std::size_t index) {
  const Estimation estimation(file.spec(), file.settings(index, 0), Purpose::check);
  const Job& job = estimation.job();
  const auto paths = static_cast<double>(estimation.paths());
  Settings settings = job.settings;
  if (!file.gives("seed")) settings.seed.reset();
  // The record has it once for all cells.
  if (job.model.values == Values::process) settings.underlying.reset();
  Diagnostics diagnostics = file.diagnostics();
  diagnostics.add(job.diagnostics);
  return {settings,
          job.backend->device(),
          diagnostics,
          job.method.worst.error,
          paths,
          estimation.copies() * paths * job.schedule.jumps_per_path,
          estimation.copies() * paths * static_cast<double>(job.backend->blueprint().path_length()),
          estimation.memory_bytes(),
          8 * paths * static_cast<double>(estimation.reduction().samples.size()),
          index < kMostKeptMethods ? std::make_shared<Method>(job.method) : nullptr};
}

}  // namespace

Study::Study(ExperimentFile given) : file(std::move(given)) {
  // Bad keys and the limits are quick to check, so a late cell's are found before any planning.
  Phase phase("checking the cells");
  const std::size_t count = file.cells();
  for (std::size_t turn = 0; turn < 2 * count; ++turn) {
    const std::size_t cell = turn % count;
    phase.reach(turn < count ? 0 : cell, count);
    try {
      if (turn >= count) {
        cells.push_back(check_cell(file, cell));
      } else if (cell > 0) {
        const Request request(file.settings(cell, 0));
      }
    } catch (const InputError& error) {
      if (file.swept(cell).empty()) throw;
      throw InputError(error.key(), error.cause(),
                       error.remedy() + ". This is the cell " + file.label(cell));
    }
  }
  file.keep_file_contents(cells[0].settings);
}

std::string Study::prefix(std::size_t cell) const {
  return cells.size() > 1 ? fmt::format("cell {}: ", cell) : "";
}

std::string Study::dry_run() const {
  std::string text =
      fmt::format("{:>5} {:>10} {:>8} {:>9} {:>10} {:>10} {:>10} {:>7}  {}\n", "cell", "n", "kappa",
                  "accuracy", "paths", "jumps", "memory MB", "scheme", "swept");
  double jumps = 0;
  double values = 0;
  double memory = 0;
  double samples = 0;
  double records = 100 * static_cast<double>(cells[0].settings.times.size());
  for (std::size_t index = 0; index < cells.size(); ++index) {
    const CheckedCell& cell = cells[index];
    text += fmt::format(
        "{:>5} {:>10.6g} {:>8.4g} {:>9.2g} {:>10.0f} {:>10.3g} {:>10.1f} {:>7}  {}\n", index,
        *cell.settings.n, cell.settings.kappa.value_or(0), cell.accuracy, cell.paths, cell.jumps,
        cell.memory_bytes / 1e6, *cell.settings.scheme, file.label(index));
    jumps += cell.jumps;
    values += cell.values;
    memory = std::max(memory, cell.memory_bytes);
    // Its settings, as they are kept and as JSON.
    records += 6e3 + 8 * static_cast<double>(cell.settings.times.size());
    samples += cell.sample_bytes;
  }
  text += fmt::format(
      "{} cell{} on {}\ncost: {:.3g} jumps and {:.3g} values{}\nmemory: about {:.1f} MB; "
      "kept samples: {:.1f} MB\n",
      cells.size(), cells.size() > 1 ? "s" : "", cells[0].device, jumps, values,
      spec().statistics.target_standard_error
          ? ", and more until the target standard error is reached"
          : "",
      (memory + records) / 1e6, samples / 1e6);
  return text;
}

}  // namespace carmats
