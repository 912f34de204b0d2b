#pragma once

#include <cstdint>
#include <optional>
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
};

/// Keys, checked and turned into typed values. No layer reads a choice from its text again.
struct Request : FilesRead {
  /// Throws InputError.
  explicit Request(Settings given);

  Settings settings;  ///< With the defaults of the model filled in; for records.
  Model model;
  RunChoices run;
};

/// The value of the key that means this choice.
const char* name_of(Scheme scheme);
const char* name_of(BackendKind backend);

}  // namespace carmats
