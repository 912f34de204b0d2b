#pragma once

#include <filesystem>
#include <vector>

#include "experiment/study.hpp"

namespace carmats {

/// Brings a study to its end in `output`, drawing what no checkpoint holds. A merge gives the
/// folders of the shards, and fails if they leave out any of the planned paths.
std::vector<SummaryRow> run_study(const Study& study, const std::filesystem::path& output,
                                  const RunOptions& options,
                                  const std::vector<std::filesystem::path>& merged = {});

}  // namespace carmats
