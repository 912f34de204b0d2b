#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "backends/functional.hpp"
#include "carmats/experiment.hpp"
#include "carmats/version.hpp"
#include "io/json.hpp"

namespace carmats {

/// The [statistics] table.
struct WantedStatistics {
  std::vector<double> times;  ///< Empty for every time.
  std::vector<int> orders;    ///< 1 to 4: mean, variance, skewness, kurtosis.
  std::vector<double> quantiles;
  std::uint64_t histogram_bins = 0;
  std::vector<double> histogram_range;
  std::vector<double> lags;
  bool cdf_distance = false;
  bool keep_samples = false;
  std::optional<double> target_standard_error;
  std::uint64_t max_paths = 1'000'000'000;
};

/// The [underlying] table: S = level(t) + Y, or its exponential.
struct Underlying {
  /// What fixes the level.
  enum class Source { level, forward, spot };

  Source source = Source::level;
  Matrix curve{{0, 0}};  ///< Rows (t, level) or (t, E S); one row is a constant, as a spot is.
  std::optional<double> period;
  bool exponential = false;
  double rate = 0;
  double dividend = 0;
  std::uint64_t component = 0;
  Matrix seasons;                ///< Rows of a period, and the sizes of its cosine and sine.
  std::vector<double> weekdays;  ///< From Monday; empty for none.
  double origin = 0;             ///< What both take time 0 for.

  [[nodiscard]] const char* key() const {
    return source == Source::level ? "level" : source == Source::spot ? "spot" : "forward";
  }
};

struct Knock {
  double barrier;
  bool downward;
  bool in;
};

/// One [[functionals]] table, for one strike and barrier.
struct WantedFunctional {
  std::string name;
  PathRule rule = PathRule::sum;
  bool at_one_time = false;
  bool floating = false;           ///< The average or the extreme is the strike.
  std::optional<bool> discounted;  ///< Given for all but a value, an average or an extreme.
  std::optional<double> threshold;
  std::optional<double> from;
  std::optional<double> to;
  std::optional<double> every;
  std::optional<double> payment_time;
  bool downward = false;
  bool equal_weights = false;
  std::vector<double> past_fixings;
  std::optional<Knock> knock;
};

/// The [sensitivities] table.
struct WantedSensitivities {
  std::vector<std::string> keys;
  std::optional<double> step;
};

/// An experiment file, with every key checked that does not depend on the cell.
struct Spec {
  Spec(Json given, std::vector<CustomFunctional> custom, int version = kRandomStreamVersion);

  [[nodiscard]] std::size_t cells() const;
  /// The last key of the sweep varies fastest.
  [[nodiscard]] Json swept(std::size_t cell) const;
  /// `seed` serves where the file gives none.
  [[nodiscard]] Settings settings(std::size_t cell, std::uint64_t seed) const;

  /// That of the folder. An earlier one keeps its paths, and the layout of its checkpoints.
  int stream_version;
  Json document;
  Json base;
  Json sweep = Json::object();
  /// For each cell, what its swept files held when a record was written; else empty.
  std::vector<Json> read_from_files;
  std::vector<std::string> notes;
  WantedStatistics statistics;
  Underlying underlying;
  std::vector<WantedFunctional> functionals;
  std::vector<CustomFunctional> custom_functionals;
  bool controls = true;
  WantedSensitivities sensitivities;
};

/// The top-level keys that an experiment has and a simulation has not.
const std::vector<std::string_view>& experiment_keys();

/// Sets keys of an experiment file; a key that is set is no longer swept.
void override_experiment(Json& document, const Json& overrides);

}  // namespace carmats
