#include <fmt/compile.h>
#include <fmt/format.h>

#include <optional>

#include <set>
#include "carmats/error.hpp"
#include "carmats/simulation.hpp"
#include "io/npy.hpp"
#include "io/output_file.hpp"
#include "simulation/job.hpp"
#include "support/checks.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

/// The process of a simulation, or its driver.
struct Written {
  const Simulation* simulation;
  bool is_driver;

  [[nodiscard]] std::size_t dimension() const {
    return is_driver ? simulation->driver_dimension() : simulation->dimension();
  }
  [[nodiscard]] std::size_t value_bytes() const {
    return is_driver || simulation->double_precision() ? 8 : 4;
  }
  [[nodiscard]] double least_bytes(bool npy) const {
    return static_cast<double>(simulation->paths()) *
           static_cast<double>(simulation->points() * dimension() * value_bytes() * (npy ? 1 : 2));
  }

  void for_each_range(const std::function<void(std::uint64_t first, std::uint64_t count)>& visit,
                      const Progress& progress) const {
    const auto most = static_cast<std::uint64_t>(
        1 + 1e6 / (simulation->jumps_per_path() + static_cast<double>(simulation->points())));
    for (std::uint64_t done = 0; done < simulation->paths(); done += most) {
      const ProgressScope listener(
          progress, static_cast<double>(done) / static_cast<double>(simulation->paths()));
      visit(*simulation->settings().first_path + done, std::min(most, simulation->paths() - done));
      if (progress &&
          !progress(static_cast<double>(done) / static_cast<double>(simulation->paths())))
        throw Interrupted();
    }
  }

  void for_each_batch(const std::function<void(const Batch&)>& consume,
                      const Progress& progress) const {
    if (!is_driver) return simulation->for_each_batch(consume, progress);
    for_each_range(
        [&](std::uint64_t first, std::uint64_t count) {
          consume({first, count, {}, simulation->driver_values(first, count)});
        },
        progress);
  }
};

void write_npy(const Written& source, OutputFile& file, const Progress& progress) {
  std::vector<std::uint64_t> shape{source.simulation->paths(), source.simulation->points()};
  if (source.dimension() > 1) shape.push_back(source.dimension());
  file.write(npy_header(shape, source.value_bytes()));
  source.for_each_batch(
      [&](const Batch& batch) {
        file.write(bytes_of(batch.single_values));
        file.write(bytes_of(batch.double_values));
      },
      progress);
}

std::string column_names(const char* name, std::size_t dimension) {
  std::string names = dimension == 1 ? fmt::format(",{}", name) : "";
  for (std::size_t i = 0; dimension > 1 && i < dimension; ++i)
    names += fmt::format(",{}_{}", name, i);
  return names;
}

void write_jumps(const Written& driver, double above, OutputFile& file, const Progress& progress) {
  file.write("path,t" + column_names("size", driver.dimension()) + "\n");
  driver.for_each_range(
      [&](std::uint64_t first, std::uint64_t count) {
        fmt::memory_buffer text;
        for (const Jump& jump : driver.simulation->jumps(first, count, above)) {
          fmt::format_to(fmt::appender(text), FMT_COMPILE("{},{}"), jump.path, jump.t);
          for (std::size_t i = 0; i < driver.dimension(); ++i)
            fmt::format_to(fmt::appender(text), FMT_COMPILE(",{}"), jump.size.at(i));
          text.push_back('\n');
        }
        file.write({text.data(), text.size()});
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

void write_csv(const Written& source, OutputFile& file, const Progress& progress) {
  const Simulation& simulation = *source.simulation;
  const std::size_t dimension = source.dimension();
  const std::string header = "path,t" + column_names("value", dimension);
  const std::vector<std::string> dates = simulation.dates();
  file.write(header + (dates.empty() ? "\n" : ",date\n"));
  const std::vector<double> times = simulation.times();
  source.for_each_batch(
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
                       const std::vector<std::filesystem::path>& inputs, const char* key) {
  if (!is_npy(output) && output.extension() != ".csv" && output.extension() != ".CSV" &&
      output != "-") {
    throw InputError(key, fmt::format("'{}' has no known format", printable(output.string())),
                     "End the name in .npy or .csv, or give - for standard output");
  }
  for (const std::filesystem::path& input : inputs) {
    std::error_code missing;
    if (equivalent(input, from_home(output), missing) ||
        equivalent(input, from_home(output.string() + ".json"), missing)) {
      throw InputError(key,
                       fmt::format("it would replace the input '{}'", printable(input.string())),
                       "Choose another name");
    }
  }
}

void check_path_files(const PathFiles& files, const std::vector<std::filesystem::path>& inputs) {
  std::set<std::filesystem::path> taken;
  for (const auto& [key, file] : {std::pair{"output", &files.paths},
                                  {"jumps", &files.jumps},
                                  {"driver_output", &files.driver}}) {
    if (!*file) continue;
    check_path_output(**file, inputs, key);
    std::error_code ignored;
    if (!taken.insert(weakly_canonical(absolute(from_home(**file)), ignored)).second)
      throw InputError(key, "another output has the same name", "Give each its own");
  }
  if (files.jumps && is_npy(*files.jumps))
    throw InputError("jumps", "they are a table", "End the name in .csv");
}

void Simulation::write(const std::filesystem::path& output, const Progress& progress) const {
  write_files({.paths = output}, progress);
}

void Simulation::write_files(const PathFiles& files, const Progress& progress) const {
  check_path_files(files, job_->inputs);
  check_path_files(files, files.inputs);
  const Written process{this, false};
  const Written driver{this, true};
  std::optional<OutputFile> paths_file;
  std::optional<OutputFile> jumps_file;
  std::optional<OutputFile> driver_file;
  std::optional<OutputFile> record_file;
  if (files.paths) paths_file.emplace(*files.paths, process.least_bytes(is_npy(*files.paths)));
  if (files.driver) driver_file.emplace(*files.driver, driver.least_bytes(is_npy(*files.driver)));
  if (files.jumps) jumps_file.emplace(*files.jumps);
  if (paths_file && !paths_file->is_direct())
    record_file.emplace(files.paths->string() + ".json").write(record(files.paths) + "\n");
  if (jumps_file) write_jumps(driver, files.jumps_above, *jumps_file, progress);
  if (driver_file) (is_npy(*files.driver) ? write_npy : write_csv)(driver, *driver_file, progress);
  if (paths_file) (is_npy(*files.paths) ? write_npy : write_csv)(process, *paths_file, progress);
  for (std::optional<OutputFile>* file : {&jumps_file, &driver_file}) {
    if (*file) (*file)->close();
  }
  if (paths_file) record_file ? paths_file->commit_with(*record_file) : paths_file->commit();
  for (std::optional<OutputFile>* file : {&jumps_file, &driver_file}) {
    if (*file) (*file)->commit();
  }
}

}  // namespace carmats
