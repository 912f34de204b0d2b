#pragma once

#include <filesystem>
#include <vector>

#include "data/sample.hpp"
#include "settings/json_keys.hpp"
#include "settings/overrides.hpp"

namespace carmats {

/// A document is the keys as they were given: a model file, a record or an experiment, with flags
/// over it. Everything here throws InputError.

inline constexpr int kRecordFormatVersion = 1;

/// With the files that it names found from its folder.
Json read_keys(const std::filesystem::path& file);

/// The values of its keys that end in _file, at any depth.
std::vector<std::filesystem::path> files_named_in(Json document);

/// The settings of one model, with its calendar: of a sweep the first cell, and started from the
/// data that are named.
Json model_keys(Json document, Diagnostics& diagnostics);

/// Those warnings of the fit that wrote the document which bear on results.
Diagnostics warnings_of_fit(const Json& document);

/// Those of a model file's [data] table, with `given` over them.
DataOptions data_options_of(const Json& document, const DataOptions& given = {});

/// The records of a run hold its observations, and a filter forgets long before.
inline constexpr std::size_t kKeptObservations = 10'000;

/// Makes a model start at the end of a series: it gets `observations`, which are the data less its
/// level, and its time 0 moves there.
Sample start_from_data(Json& document, const TimeSeries& series, const DataOptions& given,
                       std::size_t most_rows = kKeptObservations);
/// The same for a document that names a `data_file`, which it then no longer needs.
void resolve_data_file(Json& document, Diagnostics& diagnostics);
/// Gives the [data] table of a fit as many of its last observations as its start depends on.
void store_start(Json& document, const Sample& sample);
/// Makes those the model's `observations`, unless it has another start or another time 0. `start`
/// is the default of that key.
void take_stored_start(Json& document, std::string_view start);
/// Makes numbers of the dates and the files in [underlying], and drops what a market replaces.
void settle_underlying(Json& document, const Calendar& calendar, Diagnostics& diagnostics);

}  // namespace carmats
