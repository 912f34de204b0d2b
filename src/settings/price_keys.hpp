#pragma once

#include <vector>

#include "carmats/keys.hpp"
#include "settings/experiment_file.hpp"

namespace carmats {

/// The keys of one functional and of its market, which a price takes without their tables.
std::vector<Key> short_price_keys();

/// Throws InputError.
ExperimentFile price_file(Json document);

}  // namespace carmats
