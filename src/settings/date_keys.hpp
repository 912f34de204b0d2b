#pragma once

#include "io/json.hpp"
#include "model/calendar.hpp"

namespace carmats {

/// Dates and durations among the keys of a document. Everything here throws InputError.

/// That of `start_date`, or else the one that the grid's dates imply.
Calendar calendar_of(const Json& document);

/// Whether any of the settings' times is text.
bool has_dates(const Json& document);

/// Makes numbers of them, in the settings and in the tables of an experiment.
void resolve_dates(Json& document, const Calendar& calendar);

/// Gives a fitted model the `start_date`, `time_unit` and `time_zone` of its data.
void add_calendar_of_data(Json& document);

}  // namespace carmats
