#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "carmats/simulation.hpp"
#include "simulation/job.hpp"

namespace carmats {

/// These throw an InputError unless the job draws every jump of a series, or all of its driver.
void require_jumps(const Job& job);
void require_driver(const Job& job);

/// In the order of time, from the burn-in on.
std::vector<Jump> jumps_of_path(const Job& job, std::uint64_t path, double above);

/// The driver at the grid's times, by time and coordinate: the draws from tables since time 0; or
/// the kept jumps, the mean of the rest, and the Brownian motion that moved the path.
std::vector<double> driver_of_path(const Job& job, std::uint64_t path);

}  // namespace carmats
