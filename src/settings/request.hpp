#pragma once

#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "carmats/settings.hpp"
#include "settings/model_keys.hpp"

namespace carmats {

enum class BackendKind { automatic, cuda, cpu, reference };
enum class Precision { single, double_precision, automatic };

/// Which paths are wanted, and what is to draw them.
struct RunChoices {
  std::uint64_t paths = 1;
  std::uint64_t first_path = 0;
  std::optional<std::uint64_t> seed;
  BackendKind backend = BackendKind::automatic;
  Precision precision = Precision::automatic;
  std::optional<std::size_t> threads;
  std::vector<std::uint64_t> devices;  ///< Empty for all.
  std::optional<int> stream_version;   ///< That of a record which is repeated.
};

/// What a model was built from, with the rows of its files in their place.
struct Definition {
  Settings given;
  Settings filled;  ///< With the defaults, for records.
};

/// The one way from keys to a model. `calendar` is that of another model on the same grid. Throws
/// InputError.
Model model_of(Settings settings, FilesRead& files, const Calendar* calendar = nullptr);

/// A model, and the paths that are wanted of it.
struct Request : FilesRead {
  /// Throws InputError.
  explicit Request(const Settings& settings);
  Request(Model model, RunChoices run) : model(std::move(model)), run(std::move(run)) {}

  Model model;
  RunChoices run;
};

Series default_series(const Driver& driver);
SmallJumps default_small_jumps(const Driver& driver);
/// Throws an InputError if the series cannot draw that driver.
void check_series(Series series, const Driver& driver);

/// The value of the key that means this choice.
const char* name_of(Scheme scheme);
const char* name_of(BackendKind backend);

}  // namespace carmats
