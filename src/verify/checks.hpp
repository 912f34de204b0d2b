#pragma once

#include <functional>
#include <string>
#include <vector>

#include "carmats/simulation.hpp"
#include "carmats/verify.hpp"

namespace carmats {

/// A back end under test. `make` gets settings with no back end chosen.
struct Candidate {
  std::string name;
  std::function<Simulation(Settings)> make;
  bool is_reference = false;
};

Verification verify_candidates(const std::vector<Candidate>& candidates, const Progress& progress);

/// The error that 99.9% of the values stay within, in standard deviations of the last value.
double path_error(const Simulation& candidate, const Settings& settings);

}  // namespace carmats
