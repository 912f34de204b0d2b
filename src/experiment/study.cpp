#include "experiment/study.hpp"

#include <fmt/format.h>

#include "experiment/cell.hpp"
#include "experiment/checkpoints.hpp"
#include "settings/keys.hpp"
#include "support/checks.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

constexpr std::size_t kMostKeptMethods = 1000;

Study::CheckedCell check_cell(const Spec& spec, std::size_t index) {
  const SweepCell cell(spec, spec.settings(index, 0), SweepCell::Use::check);
  const Job& job = cell.job();
  const Reduction& reduction = cell.reduction();
  const Blueprint& blueprint = job.backend->blueprint();
  const auto paths = static_cast<double>(cell.paths());
  const double samples = 8 * paths * static_cast<double>(reduction.samples.size());
  Settings settings = job.settings;
  if (!spec.base.contains("seed") && !spec.sweep.contains("seed")) settings.seed.reset();
  return {settings,
          job.backend->device(),
          cell.warnings(),
          job.method.advice,
          job.method.worst.error,
          paths,
          cell.copies() * paths * job.schedule.jumps_per_path,
          cell.copies() * paths * static_cast<double>(blueprint.path_length()),
          cell.memory_bytes(spec),
          samples,
          index < kMostKeptMethods ? std::make_shared<Method>(job.method) : nullptr};
}

}  // namespace

Study::Study(Spec given) : spec(std::move(given)) {
  // Bad keys and the limits are quick to check, so a late cell's are found before any planning.
  Phase phase("checking the cells");
  for (std::size_t turn = 0; turn < 2 * spec.cells(); ++turn) {
    const std::size_t cell = turn % spec.cells();
    phase.reach(turn < spec.cells() ? 0 : cell, spec.cells());
    try {
      if (turn >= spec.cells()) {
        cells.push_back(check_cell(spec, cell));
      } else if (cell > 0) {
        const Request request(spec.settings(cell, 0));
      }
    } catch (const InputError& error) {
      if (spec.sweep.empty()) throw;
      const std::string_view message =
          std::string_view(error.what()).substr(error.key().size() + 2);
      throw InputError(error.key(), std::string(message.substr(0, message.size() - 1)),
                       "This is the cell " + label(cell));
    }
  }
  content_identity = identity(0);
  // The record must not depend on files that may move.
  if (!spec.sweep.contains("time_column") && spec.document.erase("times_file") > 0 &&
      !spec.sweep.contains("times_file")) {
    spec.document["times"] = cells[0].settings.times;
    spec.document.erase("time_column");
  }
  if (spec.document.contains("rays") && !spec.sweep.contains("rays")) {
    spec.document["rays"] = to_json(cells[0].settings)["rays"];
  }
}

std::shared_ptr<const Study> as_begun(std::shared_ptr<const Study> study, int version,
                                      bool controls) {
  const Spec& spec = study->spec;
  const bool needs_tables =
      spec.base.value("scheme", Json()) == "table" || spec.sweep.contains("scheme");
  if (needs_tables) version = spec.stream_version;
  const bool drops_controls = spec.controls && !controls && !spec.document.contains("controls");
  if (version == spec.stream_version && !drops_controls) return study;
  Json document = spec.document;
  if (drops_controls && version > 1) document["controls"] = false;
  return std::make_shared<Study>(Spec(document, spec.custom_functionals, version));
}

std::uint64_t Study::identity(std::uint64_t seed) const {
  // Sorted keys, so that the order within a table does not matter.
  std::string text = fmt::format("{}", spec.stream_version);
  for (const char* key : {"statistics", "underlying", "functionals"}) {
    text += nlohmann::json(spec.document.value(key, Json()))
                .dump(-1, ' ', false, Json::error_handler_t::replace);
  }
  if (spec.controls) text += "controls";
  for (const std::string& key : spec.sensitivities.keys)
    text += fmt::format("d {} {}", key, spec.sensitivities.step.value_or(0));
  for (const CustomFunctional& custom : spec.custom_functionals) text += custom.name + '\n';
  for (const auto& item : spec.sweep.items()) text += item.key() + '\n';
  for (const CheckedCell& cell : cells) {
    Json settings = to_json(cell.settings);
    for (const char* key : {"threads", "devices", "backend", "seed"}) settings.erase(key);
    if (spec.stream_version == 1) settings.erase("scheme");
    text += fmt::format(" {:x} {}", checksum(dump(settings)), cell.settings.seed.value_or(seed));
  }
  return checksum(text);
}

std::string Study::label(std::size_t cell) const {
  std::string text;
  const Json swept = spec.swept(cell);
  for (const auto& item : swept.items()) {
    text += (text.empty() ? "" : ", ") + item.key() + " = " + printable(dump(item.value()));
  }
  return text;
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
        cell.memory_bytes / 1e6, *cell.settings.scheme, label(index));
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
      spec.statistics.target_standard_error
          ? ", and more until the target standard error is reached"
          : "",
      (memory + records) / 1e6, samples / 1e6);
  return text;
}

}  // namespace carmats
