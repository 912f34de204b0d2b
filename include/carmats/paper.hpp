#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

#include "carmats/experiment.hpp"

namespace carmats {

struct PaperOptions {
  Settings overrides{};               ///< Such as paths, seed, threads or backend.
  std::optional<double> largest_n{};  ///< Leaves out the levels above it.
};

/// Runs, or resumes, the paper's Tables 1 to 5 in `folder`/table1 to table5. Writes tables.csv
/// there, and returns it as readable text.
std::string reproduce_paper(const std::filesystem::path& folder, const PaperOptions& paper = {},
                            const RunOptions& options = {});

}  // namespace carmats
