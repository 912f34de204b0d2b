#pragma once

#include "study/folder.hpp"
#include "study/rounds.hpp"

namespace carmats {

/// Brings a study to its end. With a folder it draws only what no checkpoint holds, and writes the
/// results there too. A merge fails if the shards leave out any of the planned paths.
Results run_study(const Study& study, const RunOptions& options, Leader& leader, Folder* folder);

/// To whichever of the callbacks takes it.
void tell(const RunOptions& options, const Diagnostic& diagnostic);

}  // namespace carmats
