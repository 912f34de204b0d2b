#pragma once

#include "settings/spec.hpp"

namespace carmats {

/// Checks what the ranges of single keys do not: of [statistics] and [exercise], and which features
/// go together. Throws InputError.
void check_spec(const Spec& spec);

/// The same for a [sensitivities] table that is given.
void check_sensitivities(const Spec& spec);

}  // namespace carmats
