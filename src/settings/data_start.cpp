#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <optional>

#include "carmats/error.hpp"
#include "settings/document.hpp"
#include "settings/model_keys.hpp"

namespace carmats {
namespace {

/// The records of a run hold its observations, and a filter forgets long before.
constexpr std::size_t kKeptObservations = 10'000;

constexpr std::array kKeysOfMarkets{"spot", "dividend", "forward", "forward_file"};

bool has_market(const Json& underlying) {
  return std::ranges::any_of(kKeysOfMarkets,
                             [&](const char* key) { return underlying.contains(key); });
}

/// Beside a market, a fitted level serves only to read the data.
void drop_level_beside_market(Json& underlying) {
  if (!has_market(underlying)) return;
  for (const char* key : {"level", "level_file", "seasons", "weekdays", "origin"})
    underlying.erase(key);
}

DataRecord data_record_of(const Json& document) {
  auto record = read_table<DataRecord>("data", "data.", document.value("data", Json::object()));
  check_keys(record, "data");
  return record;
}

/// The observable and the calendar by which the data were fitted.
Model fitted_level(Json underlying) {
  const bool has_spot = underlying.contains("spot");
  for (const char* key : kKeysOfMarkets) {
    if (underlying.is_object()) underlying.erase(key);
  }
  auto keys = read_table<UnderlyingSettings>("underlying", "underlying.", underlying);
  check_keys(keys, "underlying");
  keys.exponential = keys.exponential.value_or(has_spot);
  Model model;
  FilesRead files;
  resolve_underlying(keys, files, model);
  return model;
}

/// Under the clock of rows, seasons are in step with the last row of the fit.
double time_of_last_row(const Sample& sample, const Model& fitted, double last) {
  if (!sample.counts_rows) return sample.times.back();
  const auto row = std::ranges::find_if(sample.stamps, [&](double stamp) {
    return std::abs(stamp - last) <= 1e-13 * std::abs(last);
  });
  if (row != sample.stamps.end())
    return fitted.calendar.origin + static_cast<double>(sample.stamps.end() - row - 1);
  if (fitted.underlying().seasons.empty()) return 0;
  throw InputError("data",
                   fmt::format("the model's seasons count rows from {}, which is not among these",
                               sample.stamp_text(last)),
                   "Give a series that holds that row, or fit again");
}

void check_same_terms(const DataRecord& fitted, const DataOptions& given, const Sample& sample) {
  const auto refuse = [](const char* key) {
    throw InputError(key, "the model was fitted with another", "Leave it out, or fit again");
  };
  if (!fitted.dated) return;
  if (given.log && given.log != fitted.log.value_or(false)) refuse("log");
  if (given.clock && given.clock != fitted.clock.value_or("time")) refuse("clock");
  if (fitted.dated == sample.dated) return;
  throw InputError("data",
                   sample.dated
                       ? "it has dates, and the model was fitted to a series with none"
                       : "it has no dates, and the model was fitted to a series with dates",
                   "Give times of the same kind");
}

Matrix observations_of(Sample& sample, const Model& fitted, double noise) {
  const std::size_t first = sample.size() - std::min(sample.size(), kKeptObservations);
  if (first > 0) {
    sample.diagnostics.warn(
        Code::rows_left_out,
        fmt::format("data: the state is filtered from the last {} rows", kKeptObservations));
  }
  Matrix rows;
  for (std::size_t k = first; k < sample.size(); ++k) {
    const double time = sample.times[k] - sample.times.back();
    rows.push_back(
        {time, sample.values[k] - fitted.underlying().given_level(fitted.calendar, time)});
    const double error = std::hypot(noise, sample.errors.empty() ? 0 : sample.errors[k]);
    if (error > 0) rows.back().push_back(error);
  }
  return rows;
}

}  // namespace

DataOptions data_options_of(const Json& document, const DataOptions& given) {
  Json table = written_table<DataOptions>(data_record_of(document));
  table.update(written_table(given));
  return read_table<DataOptions>("data", "data.", table);
}

Sample start_from_data(Json& document, const TimeSeries& series, const DataOptions& given) {
  const DataRecord record = data_record_of(document);
  Json underlying = document.value("underlying", Json::object());
  Model fitted = fitted_level(underlying);
  const bool exponential = fitted.underlying().is_exponential();
  DataOptions options = data_options_of(document, given);
  if (options.log.value_or(exponential) != exponential && !given.log) {
    throw InputError("underlying.exponential", "it differs from data.log", "Make them the same");
  }
  options.log = options.log.value_or(exponential);
  Sample sample(series, options, record.noise > 0);
  check_same_terms(record, given, sample);
  if (sample.later_rows > 0 && !given.to) {
    sample.diagnostics.warn(
        Code::rows_left_out,
        fmt::format("data: {} rows after {} are left out, as in the fit; give a later `to` to "
                    "start from them",
                    sample.later_rows, sample.stamp_text(sample.stamps.back())));
  }
  fitted.calendar.origin = time_of_last_row(sample, fitted, record.last.value_or(0));
  document["observations"] = observations_of(sample, fitted, record.noise.value_or(0));
  if (!has_market(underlying))
    underlying.update({{"origin", fitted.calendar.origin}, {"exponential", *options.log}});
  drop_level_beside_market(underlying);
  document["underlying"] = underlying;
  document["data"]["last"] = sample.stamps.back();
  return sample;
}

void resolve_data_file(Json& document, Diagnostics& diagnostics) {
  std::optional<std::string> file;
  read_member("", document, "data_file", file);
  if (!file) {
    if (document.contains("data") && document.contains("underlying"))
      drop_level_beside_market(document["underlying"]);
    return;
  }
  document.erase("data_file");
  diagnostics.add(
      start_from_data(document, read_series(*file, data_options_of(document)), {}).diagnostics);
}

}  // namespace carmats
