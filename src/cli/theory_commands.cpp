#include <fmt/format.h>

#include "carmats/description.hpp"
#include "carmats/error.hpp"
#include "carmats/law.hpp"
#include "cli/commands.hpp"
#include "cli/terminal.hpp"
#include "estimate/questions.hpp"
#include "settings/document.hpp"
#include "settings/experiment_file.hpp"
#include "simulation/job.hpp"

namespace carmats::cli {
namespace {

std::string number_text(double value) {
  return std::isinf(value) ? (value > 0 ? "infinite" : "-infinite") : fmt::format("{:.9g}", value);
}

}  // namespace

void describe_command(const Invocation& invocation) {
  Settings settings = to_settings(invocation.model_keys());
  // An experiment's tolerance governs what that experiment asks.
  std::optional<ExperimentFile> file;
  if (invocation.has_experiment() && Request(settings).model.grid)
    file.emplace(invocation.document());
  for (const char* key : {"underlying", "underlyings", "observations", "scheme", "tolerance"}) {
    if (file) copy_key(key, file->settings(0), settings);
  }
  const Description description = describe(settings, invocation.numbers("lags"),
                                           file ? accuracy_goal_of(file->spec()) : AccuracyGoal{});
  if (!invocation.has("json")) return print(description.to_text());
  for (const Diagnostic& diagnostic : description.diagnostics) {
    if (diagnostic.severity == Severity::warning) tell(diagnostic);
  }
  print(description.to_json() + "\n");
}

void law_command(const Invocation& invocation) {
  const Settings settings = to_settings(invocation.model_keys());
  const Json given = invocation.options.value("time", Json());
  const std::optional<double> time = given.is_string() ? time_of(settings, given.get<std::string>())
                                                       : invocation.get<double>("time");
  const std::uint64_t component =
      settings.underlying ? settings.underlying->component.value_or(0) : 0;
  tell(Request(settings).diagnostics);
  const Law law(settings, time, invocation.get<std::uint64_t>("component").value_or(component));

  Json json{{"format_version", 1}};
  std::string text;
  for (const auto& [name, function] : {std::pair{"cdf", &Law::cdf},
                                       {"sf", &Law::sf},
                                       {"pdf", &Law::pdf},
                                       {"logcdf", &Law::logcdf},
                                       {"logsf", &Law::logsf},
                                       {"logpdf", &Law::logpdf},
                                       {"quantile", &Law::quantile},
                                       {"isf", &Law::upper_quantile},
                                       {"autocovariance", &Law::autocovariance},
                                       {"spectrum", &Law::spectrum},
                                       {"kernel", &Law::kernel}}) {
    for (const double argument : invocation.numbers(name)) {
      const double value = (law.*function)(argument);
      json[name].push_back(value);
      text += fmt::format("{}({}) = {}\n", name, argument, number_text(value));
    }
  }
  for (const double argument : invocation.numbers("cf")) {
    const std::complex<double> value = law.characteristic_function(argument);
    json["cf"].push_back({value.real(), value.imag()});
    text += fmt::format("cf({}) = {:.9g}{:+.9g}i\n", argument, value.real(), value.imag());
  }
  if (text.empty()) {
    throw InputError(
        "law", "nothing is asked for",
        "Give --cdf, --sf, --pdf, --quantile, --autocovariance, --spectrum, --cf or --kernel");
  }
  print(invocation.has("json") ? dump(json, 2) + "\n" : text);
}

}  // namespace carmats::cli
