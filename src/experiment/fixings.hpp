#pragma once

#include <string>
#include <vector>

#include "experiment/levels.hpp"
#include "model/model.hpp"

/// Where on the grid an experiment looks. Each function throws InputError.
namespace carmats {

std::size_t point_at(const Grid& grid, const std::string& key, double time);
std::vector<Fixing> make_fixings(Levels& levels, const WantedFunctional& wanted);
/// Those of [statistics], in the user's order; none if it asks for nothing.
std::vector<std::size_t> statistic_points(const Model& model, const WantedStatistics& wanted);

}  // namespace carmats
