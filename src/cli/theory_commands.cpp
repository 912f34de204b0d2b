#include <fmt/format.h>

#include "carmats/description.hpp"
#include "carmats/error.hpp"
#include "carmats/law.hpp"
#include "cli/commands.hpp"
#include "cli/terminal.hpp"
#include "experiment/cell.hpp"
#include "settings/keys.hpp"

namespace carmats::cli {
namespace {

std::string number_text(double value) {
  return std::isinf(value) ? (value > 0 ? "infinite" : "-infinite") : fmt::format("{:.9g}", value);
}

}  // namespace

void describe_command(const Invocation& invocation) {
  const Settings settings = to_settings(invocation.model_keys());
  // An experiment's tolerance governs what that experiment asks.
  std::optional<Spec> spec;
  if (invocation.has_experiment() && Request(settings).model.grid)
    spec.emplace(invocation.document(), std::vector<CustomFunctional>{});
  const Description description =
      describe(settings, invocation.numbers("lags"), spec ? demand_of(*spec) : Demand{});
  if (!invocation.has("json")) return print(description.to_text());
  for (const std::string& warning : description.warnings) warn(warning);
  print(description.to_json() + "\n");
}

void law_command(const Invocation& invocation) {
  std::optional<double> time;
  std::uint64_t component = 0;
  if (invocation.has("time")) read_value("time", invocation.value("time"), time);
  if (invocation.has("component")) {
    read_value("component", invocation.value("component"), component);
  }
  const Law law(to_settings(invocation.model_keys()), time, component);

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
