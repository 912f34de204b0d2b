#include <fmt/format.h>

#include <cmath>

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
      table[estimate.name.substr(0, 2)].push_back(estimate.*member);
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
  // A fixed drift gives Y the level itself.
  Json table{{"level", problem.fixed("drift") ? 0 : result.find("level")->value},
             {"exponential", problem.options.data.log.value_or(false)}};
  for (const Regressor& regressor : problem.regressors) {
    const double value = result.find(regressor.name)->value;
    if (regressor.weekday >= 0) {
      table.emplace("weekdays", std::vector<double>(7));
      table["weekdays"][regressor.weekday] = value;
    } else if (regressor.is_sine) {
      table["seasons"].back().push_back(value);
    } else if (regressor.period > 0) {
      table["seasons"].push_back({regressor.period, value});
    }
  }
  table["origin"] = problem.sample.times.back();
  return table;
}

Json diagnostics_of(const FitResult& result) {
  const Sample& sample = result.problem.sample;
  const Assessment& found = *result.assessment;
  const Eigen::VectorXd left = residuals_of(result.problem, result.model);
  return {{"dated", sample.dated},
          {"stamps", sample.stamps},
          {"times", sample.times},
          {"values", sample.values},
          {"level", as_list(as_vector(sample.values) - left)},
          {"errors", sample.errors},
          {"fitted", as_list(found.fitted)},
          {"innovations", as_list(found.innovations)},
          {"probabilities", as_list(found.probabilities)},
          {"density_points", as_list(found.points)},
          {"density", as_list(found.density)}};
}

Json model_document(const FitResult& result) {
  const Sample& sample = result.problem.sample;
  Json document{{"format_version", 1}, {"driver", result.options.driver}};
  for (const Json values = by_key(result.estimates, &Estimate::value);
       const auto& item : values.items()) {
    if (item.key() == "level") break;
    document[item.key()] = item.value();
  }
  document["scheme"] = "fastest";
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
  Json summary{{"format_version", 1},
               {"driver", result.options.driver},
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
               {"blur", result.assessment->blur},
               {"distance", result.assessment->distance()},
               {"p_profile", Json::array()}};
  write_warnings(result.diagnostics, summary);
  for (const auto [p, value] : result.p_profile)
    summary["p_profile"].push_back({{"p", p}, {"log_likelihood", value}});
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

void write_model(std::string_view json, const std::filesystem::path& output,
                 const std::filesystem::path& data) {
  check_model_output(output, data);
  Json document{{"format_version", 1}};
  document.update(parse_json("model", json));
  write_file(output, toml_text(document));
}

std::string fit_text(const FitResult& result) {
  const Sample& sample = result.problem.sample;
  const Order order = result.chosen->step.order();
  std::string text = fmt::format(
      "CARMA({},{}) with {} noise, fitted to {}{} values from {} to {}; time is in {}\n\n", order.p,
      order.q, result.options.driver, result.options.data.log == true ? "the logarithms of " : "",
      sample.size(), sample.stamp_text(sample.stamps.front()),
      sample.stamp_text(sample.stamps.back()),
      sample.counts_rows            ? "rows"
      : sample.dated || sample.unit ? result.options.data.time_unit.value_or("day") + "s"
                                    : "their unit");
  constexpr const char* kRow = "{:<16} {:>14} {:>12}\n";
  text += fmt::format(kRow, "", "estimate", "std error");
  for (const Estimate& estimate : result.estimates) {
    const double error = estimate.standard_error;
    if (estimate.name == "drift" && estimate.value == 0 && error == 0 &&
        !result.problem.fixed("drift"))
      continue;
    text += fmt::format(kRow, estimate.name, fmt::format("{:.6g}", estimate.value),
                        std::isnan(error) ? "none"
                        : error == 0      ? "fixed"
                                          : fmt::format("{:.3g}", error));
  }
  text += "\n" + fmt::format(kRow, "order", "Gaussian log L", "BIC");
  for (const OrderFit& fit : result.orders) {
    text += fmt::format(kRow,
                        fmt::format("{},{}{}", fit.step.order().p, fit.step.order().q,
                                    &fit == result.chosen ? " (chosen)" : ""),
                        fmt::format("{:.3f}", result.unweighted(fit).best.value),
                        fmt::format("{:.1f}", fit.bic));
  }
  if (result.weighted) text += "ar, ma and BIC give short gaps less weight, as the data jump\n";
  if (!result.p_profile.empty()) text += "\nprofile of p     log L less its maximum\n";
  for (const auto [p, value] : result.p_profile)
    text += fmt::format("{:<16} {:>14.2f}\n", p, value);
  if (!result.problem.has_jumps()) return text;
  const bool is_exact = order.p == 1 && !result.options.noise && sample.errors.empty();
  const double blur = result.assessment->blur;
  return text +
         fmt::format(
             "\nlog-likelihood {:.2f} ({}given the first value{})\n"
             "gain over Gaussian noise {:.1f}\n",
             result.log_likelihood, is_exact ? "" : "composite, ",
             blur > 0 ? fmt::format(", with the law blurred by {:.1g} deviations", blur) : "",
             result.gain);
}

}  // namespace carmats
