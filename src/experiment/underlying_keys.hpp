#pragma once

#include "experiment/spec.hpp"

namespace carmats {

/// Throws InputError. A file's rows take its place in the table, as a record must not depend on
/// files that may move.
Underlying read_underlying(Json& table, std::vector<std::string>& notes);

}  // namespace carmats
