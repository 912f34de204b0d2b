#include <fmt/compile.h>
#include <fmt/format.h>

#include <optional>

#include "carmats/error.hpp"
#include "carmats/simulation.hpp"
#include "io/json.hpp"
#include "io/npy.hpp"
#include "io/output_file.hpp"
#include "simulation/job.hpp"
#include "support/checks.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

bool is_npy(const std::filesystem::path& output) {
  return output.extension() == ".npy" || output.extension() == ".NPY";
}

void write_npy(const Simulation& simulation, OutputFile& file, const Progress& progress) {
  std::vector<std::uint64_t> shape{simulation.paths(), simulation.points()};
  if (simulation.dimension() > 1) shape.push_back(simulation.dimension());
  file.write(npy_header(shape, simulation.double_precision() ? 8 : 4));
  simulation.for_each_batch(
      [&](const Batch& batch) {
        file.write(bytes_of(batch.single_values));
        file.write(bytes_of(batch.double_values));
      },
      progress);
}

/// The shortest digits that read back as the same value of the same precision.
template <class Real>
void write_rows(std::span<const Real> values, std::uint64_t path, const std::vector<double>& times,
                const std::vector<std::string>& dates, std::size_t dimension, OutputFile& file) {
  fmt::memory_buffer text;
  for (std::size_t index = 0, point = 0; index < values.size();) {
    fmt::format_to(fmt::appender(text), FMT_COMPILE("{},{}"), path, times[point]);
    for (const std::size_t end = index + dimension; index < end; ++index) {
      fmt::format_to(fmt::appender(text), FMT_COMPILE(",{}"), values[index]);
    }
    if (!dates.empty()) fmt::format_to(fmt::appender(text), FMT_COMPILE(",{}"), dates[point]);
    text.push_back('\n');
    if (++point == times.size()) {
      point = 0;
      ++path;
    }
    if (text.size() > (1 << 20) || index == values.size()) {
      file.write({text.data(), text.size()});
      text.clear();
      pulse();
    }
  }
}

void write_csv(const Simulation& simulation, OutputFile& file, const Progress& progress) {
  const std::size_t dimension = simulation.dimension();
  std::string header = dimension == 1 ? "path,t,value" : "path,t";
  for (std::size_t i = 0; dimension > 1 && i < dimension; ++i) {
    header += fmt::format(",value_{}", i);
  }
  const std::vector<std::string> dates = simulation.dates();
  file.write(header + (dates.empty() ? "\n" : ",date\n"));
  const std::vector<double> times = simulation.times();
  simulation.for_each_batch(
      [&](const Batch& batch) {
        const ProgressScope listener(
            progress, static_cast<double>(batch.first_path - *simulation.settings().first_path) /
                          static_cast<double>(simulation.paths()));
        write_rows(batch.single_values, batch.first_path, times, dates, dimension, file);
        write_rows(batch.double_values, batch.first_path, times, dates, dimension, file);
      },
      progress);
}

}  // namespace

void check_path_output(const std::filesystem::path& output,
                       const std::vector<std::filesystem::path>& inputs) {
  if (!is_npy(output) && output.extension() != ".csv" && output.extension() != ".CSV" &&
      output != "-") {
    throw InputError("output", fmt::format("'{}' has no known format", printable(output.string())),
                     "End the name in .npy or .csv, or give - for standard output");
  }
  for (const std::filesystem::path& input : inputs) {
    std::error_code missing;
    if (equivalent(input, from_home(output), missing) ||
        equivalent(input, from_home(output.string() + ".json"), missing)) {
      throw InputError("output",
                       fmt::format("it would replace the input '{}'", printable(input.string())),
                       "Choose another name");
    }
  }
}

void Simulation::write(const std::filesystem::path& output, const Progress& progress) const {
  check_path_output(output, job_->inputs);
  const bool npy = is_npy(output);
  const double values = static_cast<double>(paths()) * static_cast<double>(points() * dimension());
  OutputFile file(output, values * ((double_precision() ? 8 : 4) * (npy ? 1 : 2)));
  std::optional<OutputFile> record_file;
  if (!file.is_direct()) {
    record_file.emplace(output.string() + ".json").write(record(output) + "\n");
  }
  (npy ? write_npy : write_csv)(*this, file, progress);
  if (record_file) return file.commit_with(*record_file);
  file.commit();
}

}  // namespace carmats
