#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "carmats/simulation.hpp"
#include "simulation/job.hpp"

namespace carmats {

/// Throws an InputError under `key` unless the job draws every jump of its series.
void require_jumps(const Job& job, const std::string& key);

/// In the order of time, from the burn-in on.
std::vector<Jump> jumps_of_path(const Job& job, std::uint64_t path, double above);

/// The driver at the grid's times, by time and coordinate: the kept jumps since time 0, the mean of
/// the rest, and the Brownian motion that moved the path.
std::vector<double> driver_of_path(const Job& job, std::uint64_t path);

}  // namespace carmats
