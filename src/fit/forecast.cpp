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
#include "io/dates.hpp"
#include "io/text_file.hpp"
#include "settings/document.hpp"
#include "simulation/job.hpp"
#include "support/checks.hpp"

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
    diagnostics = sample.diagnostics;
    if (!sample.counts_rows) last = sample.stamps.back();
    dated = sample.dated;
    data = read_table<DataRecord>("data", "data.", document["data"]);
    Json own = document;
    own["values"] = "underlying";
    keys = model_keys(own, diagnostics);
    const Request request(to_settings(keys));
    model = request.model;
    if (model.underlying().source != Observable::Source::level) {
      throw InputError(std::string("underlying.") + model.underlying().key(),
                       "a forecast follows the level", "Remove it, or price with run");
    }
    of_process = request.settings;
    of_process.values.reset();
    of_process.underlying.reset();
    diagnostics.add(request.diagnostics);
    diagnostics.add(warnings_of_fit(document));
  }

  Json document;
  Json keys;  ///< Those of its paths.
  std::filesystem::path file;
  DataRecord data;
  Model model;
  Settings of_process;
  std::optional<double> last;
  bool dated = false;
  Diagnostics diagnostics;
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

const std::vector<std::string>& Forecast::warnings() const { return diagnostics().warnings(); }

const Diagnostics& Forecast::diagnostics() const { return state_->diagnostics; }

std::string Forecast::model_json() const { return dump(state_->document); }

Prediction Forecast::at(double ahead, const std::vector<double>& probabilities) const {
  const Law law(state_->of_process, require_positive("ahead", ahead));
  const Cumulants cumulants = law.cumulants();
  const Observable& underlying = state_->model.underlying();
  const double level = underlying.given_level(state_->model.calendar, ahead);
  Prediction found{ahead,
                   "",
                   underlying.value(level, cumulants[0]),
                   std::sqrt(cumulants[1]),
                   {},
                   level,
                   cumulants[0],
                   std::sqrt(cumulants[1])};
  if (const std::optional<double> last = state_->last)
    found.time = state_->dated ? date_text(*last + ahead) : fmt::format("{:.12g}", *last + ahead);
  if (underlying.is_exponential())
    std::tie(found.mean, found.standard_deviation) = exponential_moments(law, level);
  for (const double probability : probabilities)
    found.quantiles.push_back(underlying.value(level, law.quantile(probability)));
  return found;
}

Simulation Forecast::simulation(const Settings& run) const {
  Json keys = state_->keys;
  override_keys(keys, to_json(run));
  const auto job = std::make_shared<Job>(to_settings(keys));
  if (!state_->file.empty()) job->inputs.push_back(from_home(state_->file));
  job->data = state_->data;
  job->diagnostics.add(state_->diagnostics);
  return Simulation(job);
}

}  // namespace carmats
