#pragma once

#include <string>
#include <vector>

#include "settings/data_keys.hpp"

namespace carmats {

/// Those of a model file's [data] table, with `given` over them.
DataOptions data_options_of(const Json& document, const DataOptions& given = {});

/// Makes a model start at the end of a series: it gets `observations`, which are the data less its
/// level, and its underlying's time 0 moves there. Throws InputError.
Sample start_from_data(Json& document, const TimeSeries& series, const DataOptions& given);

/// The same for a document that names a `data_file`, which it then no longer needs.
void resolve_data_file(Json& document, std::vector<std::string>& notes);

/// Takes out all that is no key of the process itself, and says what that leaves out.
void keep_process_keys(Json& document, std::vector<std::string>& notes);

}  // namespace carmats
