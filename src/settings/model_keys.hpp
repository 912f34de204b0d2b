#pragma once

#include "carmats/settings.hpp"
#include "io/number_table.hpp"
#include "io/text_file.hpp"
#include "model/model.hpp"

namespace carmats {

/// The files that keys have named, and what reading them has to tell.
struct FilesRead {
  std::vector<std::filesystem::path> inputs;
  Diagnostics diagnostics;

  NumberTable read(const std::string& key, const std::filesystem::path& file,
                   const std::vector<WantedColumn>& wanted) {
    NumberTable table = read_number_table(key, file, wanted);
    inputs.push_back(from_home(file));
    diagnostics.add(table.diagnostics);
    return table;
  }
};

/// Checks the driver's keys and fills in their defaults; files and callables become tables. A drift
/// that follows from the driver's mean is not filled in.
Driver resolve_driver(Settings& settings, FilesRead& files);

/// Checks the CARMA keys for a driver of this dimension, and fills in `process` and `ma`.
StateSpace resolve_state_space(Settings& settings, std::size_t inputs);

/// Checks `initial_state`.
Start resolve_start(const Settings& settings, const StateSpace& system);

/// Throws InputError.
Calendar resolve_calendar(const Settings& settings);
/// Dates are placed by the calendar or, if it has no start, count from the earliest.
std::vector<double> times_of_column(const std::string& key, const NumberTable& table,
                                    std::size_t column, const Calendar& calendar);

/// A file's rows take its place among the keys, as a record must not depend on files that may move.
void read_curve_files(UnderlyingSettings& keys, const Calendar& calendar, FilesRead& files);
/// Gives the model its observable and its rate; a file becomes rows.
void resolve_underlying(UnderlyingSettings& keys, FilesRead& files, Model& model);

/// The same for `underlying` or all of `underlyings`, with `values` and `constants`.
void resolve_observables(Settings& settings, FilesRead& files, Model& model);

/// Checks the [volatility] table, if there is one, and gives the model its clock.
void resolve_clock(Settings& settings, FilesRead& files, Model& model);
/// Once the observables are known: gives a price its martingale drift, and shows the clock's rate.
void finish_clock(Settings& settings, Model& model, Diagnostics& diagnostics);

/// Checks them, if there are any, and starts the model after the last.
void resolve_observations(const Settings& settings, Model& model, Diagnostics& diagnostics);

/// Checks the grid's keys; a times file becomes `times`. Empty if no grid is given. A calendar
/// with no start gets the one that the file's dates imply.
std::optional<Grid> resolve_grid(Settings& settings, FilesRead& files, Calendar& calendar);

}  // namespace carmats
