#pragma once

#include <filesystem>
#include <optional>

#include "carmats/fit.hpp"
#include "model/model.hpp"
#include "settings/document.hpp"
#include "settings/fitted_level.hpp"

namespace carmats {

/// A model file with its series, whose last value is at time 0.
struct StartedModel {
  /// The state is filtered from so many of the last rows. Throws InputError.
  StartedModel(Json given, const TimeSeries& series, const DataOptions& options,
               std::size_t most_rows = kKeptObservations);

  /// Those of its fit, at the order that was found; empty if it records none.
  [[nodiscard]] std::optional<FitOptions> fit_options() const;

  Json document;
  std::filesystem::path file;
  DataRecord fitted;  ///< As the model file has it.
  Sample sample;
  DataRecord data;
  Diagnostics diagnostics;
  Json keys;  ///< Those of its paths.
  Model model;
  Settings of_process;
  Settings of_underlying;
  std::optional<std::uint64_t> fitted_rows;
};

}  // namespace carmats
