#pragma once

#include <cstddef>
#include <filesystem>
#include <string_view>
#include <vector>

#include "carmats/fit.hpp"
#include "data/sample.hpp"
#include "io/json.hpp"
#include "settings/spec.hpp"

namespace carmats {

/// Version 2 has a driver that is centred by a rule, and the start at the end of the data.
inline constexpr int kModelFormatVersion = 2;

/// What a fit gives: a model with its level, the way to read its data, and a record.
struct FittedModel {
  Settings keys;
  DataRecord data;
  const Sample* sample;
  std::filesystem::path data_file;  ///< Empty if the data came from none.
  FitOptions options;
  double gaussian_log_likelihood;
  double log_likelihood;
  std::vector<Estimate> estimates;
  Diagnostics diagnostics;
};

/// The keys of one model, with the [data] and [fit] tables if it was fitted. Everything here throws
/// InputError.
struct ModelFile {
  explicit ModelFile(const std::filesystem::path& file);
  explicit ModelFile(const FittedModel& fitted);
  static ModelFile parse(std::string_view text);

  /// With the calendar of its data, and a stationary start.
  [[nodiscard]] Settings settings() const;
  /// Whole or not at all. The data are named from its folder, so that the two can move together.
  void write(const std::filesystem::path& output) const;

  Json document;

 private:
  ModelFile() : document(Json::object()) {}
};

/// A fitted model of version 1 holds the drift that centres its driver. This puts the rule in its
/// place, and keeps the number as fit.stored_drift, by which its folders are known.
void centre_stored_drift(Json& document);

}  // namespace carmats
