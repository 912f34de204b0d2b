#include <fmt/format.h>

#include <cmath>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "carmats/error.hpp"
#include "carmats/forecast.hpp"
#include "carmats/law.hpp"
#include "forecast/uncertainty.hpp"
#include "io/dates.hpp"
#include "io/text_file.hpp"
#include "settings/date_keys.hpp"
#include "settings/document.hpp"
#include "simulation/path_jobs.hpp"
#include "support/checks.hpp"

namespace carmats {

namespace {

std::pair<double, double> mean_and_deviation(const Law& law) {
  try {
    const Cumulants cumulants = law.cumulants();
    return {cumulants[0], std::sqrt(cumulants[1])};
  } catch (const AccuracyError&) {
    return {kNaN, kNaN};
  }
}

}  // namespace

struct Forecast::State : StartedModel {
  using StartedModel::StartedModel;
};

struct Forecast::Draws : ParameterDraws {
  using ParameterDraws::ParameterDraws;
};

Forecast::Forecast(const Fit& fit, const TimeSeries& series, const DataOptions& options)
    : Forecast(from_json(fit.model_json(), series, options)) {}

Forecast::Forecast(const std::filesystem::path& model, const std::filesystem::path& data,
                   const DataOptions& options) {
  const Json document = read_keys(model);
  state_ = std::make_shared<const State>(
      document, read_series(data, data_options_of(document, options)), options);
}

Forecast Forecast::from_json(std::string_view model, const TimeSeries& series,
                             const DataOptions& options) {
  return Forecast(std::make_shared<const State>(parse_json("model", model), series, options));
}

Forecast Forecast::with_parameter_uncertainty() const {
  Forecast wider = *this;
  wider.draws_ = std::make_shared<const Draws>(*state_);
  return wider;
}

const Diagnostics& Forecast::diagnostics() const { return state_->diagnostics; }

std::string Forecast::model_json() const { return dump(state_->document); }

Prediction Forecast::at(double ahead, const std::vector<double>& probabilities) const {
  const Law law(state_->of_process, require_positive("ahead", ahead));
  const Cumulants cumulants = law.cumulants();
  const Model& model = state_->model;
  const Observable& underlying = model.underlying();
  const double level = underlying.given_level(model.calendar, ahead);
  Prediction found{ahead,
                   model.calendar.date(ahead),
                   underlying.value(level, cumulants[0]),
                   std::sqrt(cumulants[1]),
                   {},
                   level,
                   cumulants[0],
                   std::sqrt(cumulants[1])};
  if (const Sample& sample = state_->sample; !sample.dated && !sample.counts_rows)
    found.time = sample.stamp_text(sample.stamps.back() + ahead);
  if (underlying.is_exponential())
    std::tie(found.mean, found.standard_deviation) =
        mean_and_deviation(Law(state_->of_underlying, ahead));
  if (draws_) return draws_->widened(found, probabilities);
  for (const double probability : probabilities)
    found.quantiles.push_back(underlying.value(level, law.quantile(probability)));
  return found;
}

double Forecast::time_of(std::string_view text) const {
  const Calendar& calendar = state_->model.calendar;
  if (state_->sample.counts_rows)
    throw InputError(
        "ahead",
        fmt::format("'{}' is no number, and the model's time counts rows", printable(text)),
        "Give a number of rows");
  const double ahead = calendar.time_of("ahead", text);
  if (ahead <= 0 && calendar.has_dates())
    throw InputError(
        "ahead",
        fmt::format("{} is not after the data, which end on {}", printable(text), calendar.date(0)),
        "Give a later date");
  return ahead;
}

double Forecast::time_to_row(std::uint64_t later) const {
  return state_->sample.time_to_row(later);
}

double Forecast::default_ahead() const {
  const double day = state_->model.calendar.day();
  if (!state_->sample.has_calendar()) return 1;
  return time_to_row(1) > day * (1 + 1e-9) ? time_to_row(1) : std::min(1.0, day);
}

Settings Forecast::run_from_json(std::string_view text) const {
  Json keys = parse_json("settings", text);
  require_table("settings", keys, key_names<Settings>());
  keys.update({{"data", state_->document["data"]}, {"observations", nullptr}});
  add_calendar_of_data(keys);
  keys.erase("data");
  return to_settings(keys);
}

Simulation Forecast::simulation(const Settings& run) const {
  if (draws_)
    throw InputError("parameter_uncertainty",
                     "it widens the table of a forecast, and not its paths",
                     "Leave it out, or give each path a model by per_path");
  Json keys = state_->keys;
  override_keys(keys, to_json(run));
  auto [job, recorded] = job_of_paths(to_settings(keys));
  if (!state_->file.empty()) job->inputs.push_back(from_home(state_->file));

  job->data = state_->data;
  job->diagnostics.add(state_->diagnostics);
  return {job, std::move(recorded)};
}

}  // namespace carmats
