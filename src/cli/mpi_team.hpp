#pragma once

#include "carmats/experiment.hpp"
#include "io/json.hpp"

namespace carmats::cli {

/// The team of an MPI launch; null if the program was started alone.
Team* join_mpi_team();

/// Whether every rank has the same text.
bool all_agree(Team& team, const std::string& text);
/// True too for a program started alone.
bool is_first_rank();

/// Unasked, Open MPI binds each of one or two ranks to a single core. This gives them back the
/// launcher's cores.
void release_default_binding();

/// Gives a rank one GPU and its share of the cores, where the keys leave them open.
void share_machine(Json& keys);

/// Ends the team, if there is one. A failure on one rank stops them all.
void leave_mpi_team(int status);

}  // namespace carmats::cli
