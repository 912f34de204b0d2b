#pragma once

#include <cstdint>

/// One of the host's counters so far, for a test that runs on ptxsim. 0 if it has none.
extern "C" std::uint64_t ptxsim_count(const char* name);
