#pragma once

#include <memory>

#include "simulation/job.hpp"

namespace carmats {

/// The job of `simulate`: one for all paths or, with per_path, one that stands for a job for each.
/// Throws InputError.
std::shared_ptr<Job> job_of_paths(const Settings& settings);

}  // namespace carmats
