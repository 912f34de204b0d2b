#pragma once

#include <optional>

#include "model/grid.hpp"
#include "model/observable.hpp"

namespace carmats {

/// Gives the observable its periods, so that the mean of E S over each row's days is that row's
/// price. A row is a first day, a last day and a price. Throws InputError.
void match_quotes(const Matrix& rows, const Calendar& calendar, const std::optional<Grid>& grid,
                  Observable& observable, Diagnostics& diagnostics);

}  // namespace carmats
