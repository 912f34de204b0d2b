#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "carmats/fit.hpp"
#include "model/model.hpp"
#include "settings/document.hpp"
#include "settings/fitted_level.hpp"
#include "settings/model_file.hpp"
#include "settings/model_keys.hpp"

namespace carmats {

/// A model with its series, whose last value is at time 0. Everything here throws InputError.
class StartedModel {
  Json document_;

 public:
  /// The state is filtered from so many of the last rows.
  StartedModel(ModelFile given, const TimeSeries& series, const DataOptions& options,
               std::size_t most_rows = kKeptObservations);

  /// Those of its fit, at the order that was found; empty if it records none.
  [[nodiscard]] std::optional<FitOptions> fit_options() const;
  /// The keys of an experiment that starts here.
  [[nodiscard]] std::string to_text() const { return dump(document_); }

  /// As settings_from_json, with dates placed by the model's calendar.
  [[nodiscard]] Settings read_run(std::string_view text) const;
  /// Of paths from the end of the series, with the keys of `run` over the model's.
  [[nodiscard]] Settings later_paths(const Settings& run, FilesRead& files) const;
  /// Of paths of Y at these times, which know nothing of the series.
  [[nodiscard]] Settings free_paths(const Settings& run, const std::vector<double>& times) const;
  /// The record of such paths, once they are made to agree with the series.
  [[nodiscard]] std::string smoothing_record(const Settings& run, const Settings& chosen,
                                             const std::vector<std::string>& times) const;

  std::filesystem::path file;  ///< Of the series.
  DataRecord fitted;           ///< As the model file has it.
  Sample sample;
  DataRecord data;
  FittedLevel level;
  Diagnostics diagnostics;
  Model model;  ///< Its values are those of the series.
  std::optional<std::uint64_t> fitted_rows;
};

/// Read as the model's own were, with the options over that.
TimeSeries series_for(const ModelFile& model, const std::filesystem::path& data,
                      const DataOptions& options);

}  // namespace carmats
