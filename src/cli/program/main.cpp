#include "carmats/command_line.hpp"

int main(int argc, char** argv) { return carmats::run_command_line(argc, argv); }
