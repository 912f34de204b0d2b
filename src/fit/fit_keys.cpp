#include "fit/fit_keys.hpp"

#include "carmats/error.hpp"
#include "settings/data_keys.hpp"

namespace carmats {
namespace {

template <class Options, class Visit>
void for_each_fit_key(Options& options, const Visit& visit) {
  visit("driver", options.driver);
  visit("order", options.order);
  visit("max_order", options.max_order);
  visit("symmetric", options.symmetric);
  visit("noise", options.noise);
  visit("seasons", options.seasons);
  visit("weekdays", options.weekdays);
  visit("ar", options.ar);
  visit("ma", options.ma);
  visit("free", options.free);
}

}  // namespace

const std::vector<std::string_view>& driver_parameters() {
  static const std::vector<std::string_view> names{
      "alpha",        "p",    "delta", "lambda", "delta_plus", "lambda_plus", "delta_minus",
      "lambda_minus", "beta", "sigma", "drift"};
  return names;
}

FitOptions to_fit_options(const Json& table) {
  FitOptions options{to_data_options("", table)};
  std::vector<std::string_view> known = data_keys();
  known.insert(known.end(), driver_parameters().begin(), driver_parameters().end());
  known.insert(known.end(), {"fix", "threads"});
  for_each_fit_key(options, [&](const char* key, auto& /*member*/) { known.emplace_back(key); });
  require_table("fit", table, known);
  Json fixed = table.value("fix", Json::object());
  if (!fixed.is_object())
    throw InputError("fix", "it is not a table", "Give names with values, as in alpha=0.5");
  for (const std::string_view name : driver_parameters()) {
    if (table.contains(name)) fixed[std::string(name)] = table[std::string(name)];
  }
  for_each_fit_key(options, [&](const char* key, auto& member) {
    if (table.value(key, Json()) != Json::array()) read_member("", table, key, member);
  });
  read_member("", table, "threads", options.threads);
  for (const auto& item : fixed.items()) {
    const Json& value = item.value();
    if (item.key() == "ar" || item.key() == "ma") {
      read_value(item.key(), value, item.key() == "ar" ? options.ar : options.ma);
    } else {
      read_value(item.key(), value.is_array() && value.size() == 1 ? value[0] : value,
                 options.fix[item.key()]);
    }
  }
  return options;
}

Json to_json(const FitOptions& options) {
  Json table = Json::object();
  for_each_fit_key(options, [&](const char* key, const auto& member) {
    if (const Json value = member; value != Json::array() && value != false) table[key] = value;
  });
  if (!options.fix.empty()) table["fix"] = options.fix;
  return table;
}

Json to_json(const Prediction& prediction) {
  return {{"ahead", prediction.ahead},
          {"time", prediction.time},
          {"mean", prediction.mean},
          {"standard_deviation", prediction.standard_deviation},
          {"quantiles", prediction.quantiles},
          {"level", prediction.level},
          {"process_mean", prediction.process_mean},
          {"process_standard_deviation", prediction.process_standard_deviation}};
}

}  // namespace carmats
