#pragma once

#include "carmats/settings.hpp"
#include "simulation/job.hpp"

namespace carmats {

/// Fills in the keys that make a later job take the same method.
void write_method(const Model& model, const Method& method, Settings& settings);

/// The keys that repeat a job: those that its model was built from, and every choice.
Settings recorded_settings(const Job& job);

}  // namespace carmats
