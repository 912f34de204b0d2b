#include "experiment/data_start.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "carmats/error.hpp"
#include "experiment/levels.hpp"
#include "experiment/underlying_keys.hpp"
#include "support/checks.hpp"

namespace carmats {
namespace {

/// The records of a run hold its observations, and a filter forgets long before.
constexpr std::size_t kKeptObservations = 10'000;

/// Under the clock of rows, seasons are in step with the last row of the fit.
double time_of_last_row(const Sample& sample, const Underlying& fitted, const Json& data) {
  if (!sample.counts_rows) return sample.times.back();
  double last = 0;
  read_member("data.", data, "last", last);
  const auto row = std::ranges::find_if(sample.stamps, [&](double stamp) {
    return std::abs(stamp - last) <= 1e-13 * std::abs(last);
  });
  if (row != sample.stamps.end())
    return fitted.origin + static_cast<double>(sample.stamps.end() - row - 1);
  if (fitted.seasons.empty()) return 0;
  throw InputError("data",
                   fmt::format("the model's seasons count rows from {}, which is not among these",
                               sample.stamp_text(last)),
                   "Give a series that holds that row, or fit again");
}

constexpr std::array kKeysOfMarkets{"spot", "dividend", "forward", "forward_file"};

/// Beside a market, a fitted level serves only to read the data.
void drop_level_beside_market(Json& underlying) {
  if (std::ranges::none_of(kKeysOfMarkets,
                           [&](const char* key) { return underlying.contains(key); }))
    return;
  for (const char* key : {"level", "level_file", "seasons", "weekdays", "origin"})
    underlying.erase(key);
}

void check_same_terms(const Json& data, const DataOptions& given, const Sample& sample) {
  const DataOptions fitted = to_data_options("data.", data);
  const auto refuse = [](const char* key) {
    throw InputError(key, "the model was fitted with another", "Leave it out, or fit again");
  };
  if (!data.contains("dated")) return;
  if (given.log && given.log != fitted.log.value_or(false)) refuse("log");
  if (given.clock && given.clock != fitted.clock.value_or("time")) refuse("clock");
  if (data["dated"] == sample.dated) return;
  throw InputError("data",
                   sample.dated
                       ? "it has dates, and the model was fitted to a series with none"
                       : "it has no dates, and the model was fitted to a series with dates",
                   "Give times of the same kind");
}

}  // namespace

DataOptions data_options_of(const Json& document, const DataOptions& given) {
  Json table = document.value("data", Json::object());
  std::vector<std::string_view> keys = data_keys();
  keys.insert(keys.end(), {"noise", "dated", "last"});
  require_table("data", table, keys);
  table.update(to_json(given));
  return to_data_options("data.", table);
}

Sample start_from_data(Json& document, const TimeSeries& series, const DataOptions& given) {
  DataOptions options = data_options_of(document, given);
  const Json data = document.value("data", Json::object());
  double noise = 0;
  read_member("data.", data, "noise", noise);
  require_non_negative("data.noise", noise);

  Json market = document.value("underlying", Json::object());
  Json levels = market;
  for (const char* key : kKeysOfMarkets) {
    if (market.is_object()) levels.erase(key);
  }
  const bool has_market = levels != market;
  std::vector<std::string> notes;
  Underlying fitted = read_underlying(levels, notes);
  if (has_market && market.contains("spot") && !market.contains("exponential"))
    fitted.exponential = true;
  if (options.log.value_or(fitted.exponential) != fitted.exponential && !given.log) {
    throw InputError("underlying.exponential", "it differs from data.log", "Make them the same");
  }
  options.log = options.log.value_or(fitted.exponential);

  Sample sample(series, options, noise > 0);
  check_same_terms(data, given, sample);
  if (sample.later_rows > 0 && !given.to) {
    sample.notes.push_back(fmt::format(
        "data: {} rows after {} are left out, as in the fit; give a later `to` to start from them",
        sample.later_rows, sample.stamp_text(sample.stamps.back())));
  }
  fitted.origin = time_of_last_row(sample, fitted, data);
  Matrix rows;
  for (std::size_t k = 0; k < sample.size(); ++k) {
    const double time = sample.times[k] - sample.times.back();
    rows.push_back({time, sample.values[k] - given_level(fitted, time)});
    const double error = std::hypot(noise, sample.errors.empty() ? 0 : sample.errors[k]);
    if (error > 0) rows.back().push_back(error);
  }
  if (rows.size() > kKeptObservations) {
    rows.erase(rows.begin(), rows.end() - kKeptObservations);
    sample.notes.push_back(
        fmt::format("data: the state is filtered from the last {} rows", kKeptObservations));
  }
  document["observations"] = rows;
  if (has_market) {
    drop_level_beside_market(market);
    document["underlying"] = market;
  } else {
    document["underlying"] = levels;
    document["underlying"].update({{"origin", fitted.origin}, {"exponential", *options.log}});
  }
  document["data"]["last"] = sample.stamps.back();
  return sample;
}

void resolve_data_file(Json& document, std::vector<std::string>& notes) {
  std::optional<std::string> file;
  read_member("", document, "data_file", file);
  if (!file) {
    if (document.contains("data") && document.contains("underlying"))
      drop_level_beside_market(document["underlying"]);
    return;
  }
  document.erase("data_file");
  const Sample sample =
      start_from_data(document, read_series(*file, data_options_of(document)), {});
  notes.insert(notes.end(), sample.notes.begin(), sample.notes.end());
}

void keep_process_keys(Json& document, std::vector<std::string>& notes) {
  resolve_data_file(document, notes);
  if (document.contains("data") && document.contains("underlying")) {
    const Json& underlying = document["underlying"];
    notes.push_back(fmt::format(
        "these are values of Y, and the data are {}; forecast and run give those",
        underlying.is_object() && underlying.value("exponential", Json()) == true ? "exp(level + Y)"
                                                                                  : "level + Y"));
  }
  for (const std::string_view key : experiment_keys()) document.erase(std::string(key));
}

}  // namespace carmats
