#pragma once

#include "model/model.hpp"
#include "settings/spec.hpp"

namespace carmats {

/// Warns of keys that have no effect. A record's keys, which hold every default, raise none.
/// `given` are the keys before their defaults were filled in.
void report_unused_keys(const Settings& given, const Model& model, Diagnostics& diagnostics);

}  // namespace carmats
