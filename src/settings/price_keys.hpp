#pragma once

#include <string_view>
#include <vector>

#include "carmats/keys.hpp"
#include "carmats/price.hpp"
#include "settings/experiment_file.hpp"

namespace carmats {

/// The keys of one functional and of its market, which a price takes without their tables.
std::vector<Key> short_price_keys();

/// The short keys go over those of the document's own tables. These throw InputError.
ExperimentFile price_file(std::string_view json);
ExperimentFile price_file(const Settings& settings, const std::vector<PricedOption>& options);

}  // namespace carmats
