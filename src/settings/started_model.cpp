#include "settings/started_model.hpp"

#include <algorithm>
#include <utility>

#include "carmats/error.hpp"
#include "carmats/version.hpp"
#include "settings/date_keys.hpp"
#include "settings/request.hpp"

namespace carmats {
namespace {

Json of_one_model(Json document) {
  if (document.contains("sweep"))
    throw InputError("sweep", "a forecast takes one model", "Remove it");
  for (const char* key : {"data_file", "start", "output"}) document.erase(key);
  return document;
}

DataRecord record_in(const Json& document) {
  return read_table<DataRecord>("data", "data.", document.value("data", Json::object()));
}

}  // namespace

StartedModel::StartedModel(ModelFile given, const TimeSeries& series, const DataOptions& options,
                           std::size_t most_rows)
    : document_(of_one_model(std::move(given.document))),
      file(series.file),
      fitted(record_in(document_)),
      sample(start_from_data(document_, series, options, most_rows)),
      data(record_in(document_)),
      level(document_, sample),
      diagnostics(sample.diagnostics) {
  FilesRead files;
  Request request(later_paths({}, files));
  diagnostics.add(files.diagnostics);
  model = std::move(request.model);
  if (model.underlying().source != Observable::Source::level) {
    throw InputError(std::string("underlying.") + model.underlying().key(),
                     "a forecast follows the level", "Remove it, or price with run");
  }
  diagnostics.add(request.diagnostics);
  read_member("fit.", document_.value("fit", Json::object()), "observations", fitted_rows);
}

std::optional<FitOptions> StartedModel::fit_options() const {
  const Json::json_pointer place("/fit/options");
  if (!document_.contains(place)) return std::nullopt;
  FitOptions options = to_fit_options(document_[place]);
  const Settings& keys = model.definition->filled;
  if (options.process != "levy")
    options.order = {keys.ar.size(), std::max<std::size_t>(1, keys.ma.size()) - 1};
  return options;
}

Settings StartedModel::read_run(std::string_view text) const {
  Json keys = parse_json("settings", text);
  require_table("settings", keys, key_names<Settings>());
  keys["data"] = document_["data"];
  keys.emplace("observations", nullptr);
  add_calendar_of_data(keys);
  keys.erase("data");
  return to_settings(keys);
}

Settings StartedModel::later_paths(const Settings& run, FilesRead& files) const {
  Json keys = document_;
  override_keys(keys, to_json(run));
  keys["values"] = "underlying";
  files.inputs = files_named_in(keys);
  if (!file.empty()) files.inputs.push_back(from_home(file));
  Settings settings = to_settings(model_keys(std::move(keys), files.diagnostics));
  if (run.values) settings.values = run.values;
  return settings;
}

Settings StartedModel::free_paths(const Settings& run, const std::vector<double>& times) const {
  Json keys = document_;
  add_calendar_of_data(keys);
  keys = keys_within<Settings>(keys);
  for (const char* key : {"observations", "underlying", "values"}) keys.erase(key);
  override_keys(keys, to_json(run));
  override_keys(keys, {{"times", times}, {"precision", "double"}, {"output", nullptr}});
  return to_settings(keys);
}

std::string StartedModel::smoothing_record(const Settings& run, const Settings& chosen,
                                           const std::vector<std::string>& times) const {
  Json keys = document_;
  keys.erase("observations");
  return dump({{"format_version", 1},
               {"command", "smooth"},
               {"program_version", kVersion},
               {"random_stream_version", kRandomStreamVersion},
               {"seed", *chosen.seed},
               {"first_path", *chosen.first_path},
               {"paths", *chosen.paths},
               {"given", to_json(run)},
               {"times", times},
               {"model", keys}},
              2);
}

TimeSeries series_for(const ModelFile& model, const std::filesystem::path& data,
                      const DataOptions& options) {
  return read_series(data, data_options_of(model.document, options));
}

}  // namespace carmats
