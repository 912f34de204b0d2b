#include <fmt/format.h>

#include <cmath>

#include "carmats/error.hpp"
#include "carmats/version.hpp"
#include "fit/fit_result.hpp"
#include "io/output_file.hpp"
#include "io/toml.hpp"
#include "settings/date_keys.hpp"
#include "settings/json_keys.hpp"

namespace carmats {
namespace {

/// ar[0] and its like go into lists.
Json by_key(const std::vector<Estimate>& estimates, double Estimate::*member) {
  Json table = Json::object();
  for (const Estimate& estimate : estimates) {
    if (estimate.name.ends_with(']')) {
      table[estimate.name.substr(0, estimate.name.find('['))].push_back(estimate.*member);
    } else {
      table[estimate.name] = estimate.*member;
    }
  }
  return table;
}

std::vector<double> as_list(const Eigen::VectorXd& values) {
  return {values.begin(), values.end()};
}

Json underlying_of(const FitResult& result) {
  const FitProblem& problem = result.problem;
  const Sample& sample = problem.sample;
  // A fixed drift gives Y the level itself.
  double level = problem.is_levy() || problem.fixed("drift") ? 0 : result.find("level")->value;
  if (problem.is_levy())
    level = sample.values.back() - level_of(problem, result.model, sample, sample.size() - 1);
  Json table{{"level", level}, {"exponential", problem.options.data.log.value_or(false)}};
  for (const Regressor& regressor : std::span(problem.regressors).subspan(1)) {
    const double value = result.find(regressor.name)->value;
    if (regressor.zero) {
      table.update({{"trend", value}, {"trend_origin", *regressor.zero}});
    } else if (regressor.weekday >= 0) {
      table.emplace("weekdays", std::vector<double>(7));
      table["weekdays"][regressor.weekday] = value;
    } else if (regressor.is_sine) {
      table["seasons"].back().push_back(value);
    } else {
      table["seasons"].push_back({regressor.period, value});
    }
  }
  table["origin"] = sample.times.back();
  return table;
}

Json volatility_of(const FitResult& result) {
  Json table = Json::object();
  if (result.options.volatility) {
    table["driver"] = "tss";
    for (const std::string key : {"alpha", "delta", "lambda"})
      table[key] = result.find("volatility." + key)->value;
    table["ar"] = {result.find("volatility.ar[0]")->value};
  }
  for (const Regressor& regressor : volatility_regressors(result.options)) {
    if (!regressor.is_sine) table["seasons"].push_back({regressor.period});
    table["seasons"].back().push_back(result.find(regressor.name)->value);
  }
  if (table.contains("seasons")) table["origin"] = result.problem.sample.times.back();
  return table;
}

Json diagnostics_of(const FitResult& result) {
  const Sample& sample = result.problem.sample;
  const Assessment& found = *result.assessment;
  Eigen::VectorXd left = residuals_of(result.problem, result.model);
  if (result.problem.is_levy()) left.array() -= left(0);
  const Spectrum& spectrum = result.spectrum;
  return {{"dated", sample.dated},
          {"labels", sample.texts_of(sample.stamps)},
          {"stamps", sample.stamps},
          {"times", sample.times},
          {"values", sample.values},
          {"level", as_list(as_vector(sample.values) - left)},
          {"errors", sample.errors},
          {"fitted", as_list(found.fitted)},
          {"innovations", as_list(found.innovations)},
          {"volatility", as_list(found.rates)},
          {"increments", as_list(recovered_increments(result))},
          {"frequencies", as_list(spectrum.frequencies)},
          {"spectrum", as_list(spectrum.density)},
          {"spectrum_lower", as_list(spectrum.lower)},
          {"spectrum_upper", as_list(spectrum.upper)},
          {"probabilities", as_list(found.probabilities)},
          {"density_points", as_list(found.points)},
          {"density", as_list(found.density)}};
}

Json model_document(const FitResult& result) {
  const Sample& sample = result.problem.sample;
  Json document{{"format_version", 1}, {"driver", result.options.driver}};
  if (result.model.ar.empty())
    document["process"] = result.problem.is_levy() ? "levy" : "independent";
  for (const Json values = by_key(result.estimates, &Estimate::value);
       const auto& item : values.items()) {
    if (item.key() == result.problem.regressors[0].name) break;
    document[item.key()] = item.value();
  }
  document["scheme"] = "fastest";
  if (result.volatility) document["volatility"] = volatility_of(result);
  document["underlying"] = underlying_of(result);
  document["data"] = written_table(result.options.data);
  document["data"].update({{"dated", sample.dated}, {"last", sample.stamps.back()}});
  if (sample.zone) document["data"]["calendar_zone"] = sample.zone->name();
  if (result.model.noise > 0) document["data"]["noise"] = result.model.noise;

  Json& fit = document["fit"] = {{"program_version", kVersion}};
  if (!result.file.empty()) fit["data_file"] = absolute(result.file).lexically_normal().string();
  fit.update({
      {"gaussian_log_likelihood", result.unweighted(*result.chosen).best.value},
      {"log_likelihood", result.log_likelihood},
      {"observations", sample.size()},
  });
  write_warnings(result.diagnostics, fit);
  fit["options"] = written_table(result.options);
  fit["options"].erase("threads");
  for (const Estimate& estimate : result.estimates) {
    if (std::isnormal(estimate.standard_error))
      fit["standard_errors"][estimate.name] = estimate.standard_error;
  }
  return document;
}

Json fit_summary(const FitResult& result, bool diagnostics) {
  const OrderFit& plain = result.unweighted(*result.chosen);
  const Order order = result.chosen->step.order();
  Json summary{
      {"format_version", 1},
      {"driver", result.options.driver},
      {"process", result.problem.is_independent() ? "independent" : result.options.process},
      {"order", {order.p, order.q}},
      {"observations", result.problem.size()},
      {"parameters", result.parameters},
      {"estimates", by_key(result.estimates, &Estimate::value)},
      {"standard_errors", by_key(result.estimates, &Estimate::standard_error)},
      {"driver_variance", plain.step.best_at(plain.best.x).variance},
      {"gaussian_log_likelihood", plain.best.value},
      {"log_likelihood", result.log_likelihood},
      {"conditional_log_likelihood", result.conditional_log_likelihood},
      {"weighted", result.weighted.has_value()},
      {"gain", result.gain},
      {"volatility_gain", result.volatility ? Json(result.volatility_gain) : Json()},
      {"blur", result.blur()},
      {"distance", result.assessment->distance},
      {"p_profile", Json::array()},
      {"p_test", nullptr},
      {"half_lives", Json::array()}};
  write_warnings(result.diagnostics, summary);
  summary.update(
      {{"notes", result.diagnostics.notes()}, {"note_codes", result.diagnostics.note_codes()}});
  if (result.p_test) {
    summary["p_test"] = {{"statistic", result.p_test->statistic},
                         {"p_value", result.p_test->p_value}};
    for (const auto [p, value] : result.driver->p_profile)
      summary["p_profile"].push_back({{"p", p}, {"log_likelihood", value}});
  }
  for (const auto [time, error, period] : result.half_lives)
    summary["half_lives"].push_back(
        {{"half_life", time}, {"standard_error", error}, {"period", period}});
  for (const OrderFit& fit : result.orders) {
    summary["orders"].push_back({{"order", {fit.step.order().p, fit.step.order().q}},
                                 {"gaussian_log_likelihood", result.unweighted(fit).best.value},
                                 {"bic", fit.bic}});
  }
  for (Eigen::Index row = 0; row < result.covariance.rows(); ++row) {
    summary["covariance"]["names"].push_back(result.estimates[row].name);
    summary["covariance"]["matrix"].push_back(as_list(result.covariance.row(row)));
  }

  Json first_row{{"data", model_document(result)["data"]}};
  first_row["data"]["last"] = result.problem.sample.stamps.front();
  add_calendar_of_data(first_row);
  first_row.erase("data");
  summary["calendar_of_data"] = first_row;
  if (!diagnostics) return summary;
  summary["text"] = fit_text(result);
  summary["model"] = model_document(result);
  summary["diagnostics"] = diagnostics_of(result);
  return summary;
}

}  // namespace

Settings Fit::settings() const {
  Json keys = model_document(*result_);
  add_calendar_of_data(keys);
  Settings settings = to_settings(keys_within<Settings>(keys));
  settings.underlying.reset();
  return settings;
}

std::string Fit::model_json() const {
  Json keys = model_document(*result_);
  keys.erase("format_version");
  return dump(keys);
}

std::string Fit::to_json(bool diagnostics) const {
  return dump(fit_summary(*result_, diagnostics), diagnostics ? -1 : 2);
}

std::string Fit::innovations_csv() const {
  const FitResult& result = *result_;
  const Sample& sample = result.problem.sample;
  const Assessment& found = *result.assessment;
  const Eigen::VectorXd increments = recovered_increments(result);
  const std::vector<std::string> labels = sample.texts_of(sample.stamps);
  std::string text = "time,value,fitted,innovation,probability,increment";
  text += result.volatility ? ",volatility\n" : "\n";
  for (Eigen::Index k = 0; k < result.problem.size(); ++k) {
    const Eigen::Index scored = k - result.problem.first_scored();
    text += fmt::format("{},{},{},{}\n", labels[k], sample.values[k], found.fitted(k),
                        scored < 0 ? ",,"
                                   : fmt::format("{},{},{}", found.innovations(scored),
                                                 found.probabilities(scored), increments(scored)));
    if (result.volatility)
      text.insert(text.size() - 1, scored < 0 ? "," : fmt::format(",{}", found.rates(scored)));
  }
  return text;
}

std::string Fit::spectrum_csv() const {
  if (result_->model.ar.empty())
    throw InputError("spectrum", "only a process with ar has one", "Leave it out");
  const Spectrum& spectrum = result_->spectrum;
  std::string text = "frequency,density,lower,upper\n";
  for (Eigen::Index i = 0; i < spectrum.frequencies.size(); ++i)
    text += fmt::format("{},{},{},{}\n", spectrum.frequencies(i), spectrum.density(i),
                        spectrum.lower(i), spectrum.upper(i));
  return text;
}

void write_model(std::string_view json, const std::filesystem::path& output,
                 const std::filesystem::path& data) {
  check_model_output(output, data);
  Json document{{"format_version", 1}};
  document.update(parse_json("model", json));
  write_file(output, toml_text(document));
}

}  // namespace carmats
