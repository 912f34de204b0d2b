#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "carmats/experiment.hpp"
#include "carmats/settings.hpp"

namespace carmats {

/// The commonest keys of a [[functionals]] table. An empty member is a key not given.
struct PricedOption {
  std::optional<std::string> kind{};
  Numbers strike{};
  std::optional<double> to{};
  std::optional<std::string> formula{};
  std::optional<std::string> name{};
};

/// A row for each option and strike. Where an exact value exists it is the estimate, with a
/// standard error of 0, and if all have one no path is drawn. European options need no grid. Throws
/// InputError.
Results price(const Settings& settings, const std::vector<PricedOption>& options,
              const RunOptions& run = {});

/// The same for any keys of an experiment. Those of one functional, and spot, forward, level, rate,
/// annual_rate and dividend, may stand beside them.
Results price_from_json(std::string_view text, const RunOptions& run = {});

}  // namespace carmats
