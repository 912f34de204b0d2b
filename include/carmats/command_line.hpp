#pragma once

namespace carmats {

/// The program `carmats`. It takes over the process's signals, and returns the exit status.
int run_command_line(int argc, char** argv);

}  // namespace carmats
