#include "carmats/forecast.hpp"

#include <fmt/format.h>

#include <cmath>

#include "backends/adjusted_backend.hpp"
#include "carmats/law.hpp"
#include "experiment/data_start.hpp"
#include "experiment/levels.hpp"
#include "experiment/underlying_keys.hpp"
#include "io/dates.hpp"
#include "settings/keys.hpp"
#include "simulation/job.hpp"
#include "support/checks.hpp"
#include "theory/numerics.hpp"

namespace carmats {
namespace {

/// The mean and the standard deviation of exp(level + Y).
std::pair<double, double> exponential_moments(const Law& law, double level) {
  const auto moment = [&](double order) {
    try {
      return law.complex_characteristic_function({0, -order}).real();
    } catch (const InputError&) {
      return kInfinity;
    } catch (const AccuracyError&) {
      return kNaN;
    }
  };
  const double first = moment(1);
  return {std::exp(level) * first,
          std::isinf(first) ? first : std::exp(level) * std::sqrt(moment(2) - first * first)};
}

}  // namespace

struct Forecast::State {
  State(Json given, const TimeSeries& series, const DataOptions& options)
      : document(std::move(given)), file(series.file) {
    if (document.contains("sweep"))
      throw InputError("sweep", "a forecast takes one model", "Remove it");
    document.erase("data_file");
    document.erase("output");
    const Sample sample = start_from_data(document, series, options);
    warnings = sample.notes;
    underlying = read_underlying(document["underlying"], warnings);
    if (underlying.source != Underlying::Source::level) {
      throw InputError(std::string("underlying.") + underlying.key(),
                       "a forecast follows the level", "Remove it, or price with run");
    }
    if (!sample.counts_rows) last = sample.stamps.back();
    dated = sample.dated;
    keys = document;
    for (const std::string_view key : experiment_keys()) keys.erase(std::string(key));
    const Request request(to_settings(keys));
    settings = request.settings;
    warnings.insert(warnings.end(), request.notes.begin(), request.notes.end());
    std::vector<std::string> of_fit;
    if (const Json list = document.value(Json::json_pointer("/fit/warnings"), Json());
        !list.empty())
      read_value("fit.warnings", list, of_fit);
    for (const std::string& warning : of_fit) {
      const auto has = [&](const char* words) { return warning.find(words) != std::string::npos; };
      if (has("volatility") || has("do not follow") || has("still correlate") || has("is short"))
        warnings.push_back("in the fit, " + printable_line(warning));
    }
  }

  static std::string printable_line(std::string text) {
    std::erase_if(text, [](unsigned char letter) { return letter < ' '; });
    return text;
  }

  Json document;
  std::filesystem::path file;
  Json keys;  ///< Those of the process.
  Settings settings;
  Underlying underlying;
  std::optional<double> last;
  bool dated = false;
  std::vector<std::string> warnings;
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

const std::vector<std::string>& Forecast::warnings() const { return state_->warnings; }
std::string Forecast::model_json() const { return dump(state_->document); }

Prediction Forecast::at(double ahead, const std::vector<double>& probabilities) const {
  const Law law(state_->settings, require_positive("ahead", ahead));
  const Cumulants cumulants = law.cumulants();
  const double level = given_level(state_->underlying, ahead);
  Prediction found{ahead, "",    level + cumulants[0], std::sqrt(cumulants[1]),
                   {},    level, cumulants[0],         std::sqrt(cumulants[1])};
  if (const std::optional<double> last = state_->last)
    found.time = state_->dated ? date_text(*last + ahead) : fmt::format("{:.12g}", *last + ahead);
  const bool exponential = state_->underlying.exponential;
  if (exponential) std::tie(found.mean, found.standard_deviation) = exponential_moments(law, level);
  for (const double probability : probabilities) {
    const double value = level + law.quantile(probability);
    found.quantiles.push_back(exponential ? std::exp(value) : value);
  }
  return found;
}

Simulation Forecast::simulation(const Settings& run) const {
  Json keys = state_->keys;
  override_keys(keys, to_json(run));
  const auto job = std::make_shared<Job>(to_settings(keys));
  if (!state_->file.empty()) job->inputs.push_back(from_home(state_->file));
  job->more_record = {{"underlying", state_->document["underlying"]},
                      {"data", state_->document["data"]}};
  std::vector<double> levels;
  for (std::size_t point = 0; point < job->schedule.points; ++point)
    levels.push_back(given_level(state_->underlying, job->model.grid->time(point)));
  job->backend = adjusted(std::move(job->backend),
                          [levels, exponential = state_->underlying.exponential](
                              PathRange /*paths*/, std::span<double> values, Ticker& /*ticker*/) {
                            for (std::size_t i = 0; i < values.size(); ++i) {
                              values[i] += levels[i % levels.size()];
                              if (exponential) values[i] = std::exp(values[i]);
                            }
                          });
  return Simulation(job);
}

}  // namespace carmats
