#include "forecast/started_model.hpp"

#include "carmats/error.hpp"
#include "settings/request.hpp"

namespace carmats {
namespace {

Json of_one_model(Json document) {
  if (document.contains("sweep"))
    throw InputError("sweep", "a forecast takes one model", "Remove it");
  document.erase("data_file");
  document.erase("output");
  return document;
}

DataRecord record_in(const Json& document) {
  return read_table<DataRecord>("data", "data.", document.value("data", Json::object()));
}

}  // namespace

StartedModel::StartedModel(Json given, const TimeSeries& series, const DataOptions& options,
                           std::size_t most_rows)
    : document(of_one_model(std::move(given))),
      file(series.file),
      fitted(record_in(document)),
      sample(start_from_data(document, series, options, most_rows)),
      data(record_in(document)),
      diagnostics(sample.diagnostics) {
  Json own = document;
  own["values"] = "underlying";
  keys = model_keys(own, diagnostics);
  const Request request(to_settings(keys));
  model = request.model;
  if (model.underlying().source != Observable::Source::level) {
    throw InputError(std::string("underlying.") + model.underlying().key(),
                     "a forecast follows the level", "Remove it, or price with run");
  }
  of_process = of_underlying = model.definition->filled;
  of_process.values.reset();
  of_process.underlying.reset();
  diagnostics.add(request.diagnostics);
  read_member("fit.", document.value("fit", Json::object()), "observations", fitted_rows);
}

std::optional<FitOptions> StartedModel::fit_options() const {
  const Json::json_pointer place("/fit/options");
  if (!document.contains(place)) return std::nullopt;
  FitOptions options = to_fit_options(document[place]);
  if (options.process != "levy")
    options.order = {of_process.ar.size(), std::max<std::size_t>(1, of_process.ma.size()) - 1};
  return options;
}

}  // namespace carmats
