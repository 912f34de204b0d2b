#pragma once

#include "carmats/experiment.hpp"
#include "io/json.hpp"

namespace carmats::cli {

/// The team of an MPI launch; null if the program was started alone.
Team* join_mpi_team();

/// Gives a rank one GPU and its share of the cores, where the keys leave them open.
void share_machine(Json& keys);

/// Ends the team, if there is one. A failure on one rank stops them all.
void leave_mpi_team(int status);

}  // namespace carmats::cli
