#pragma once

#include "kernels/exercise.hpp"

// The walks' code for one lane of the host. No file that compiles for vectors may include this.
#define CARMATS_TARGET scalar
#include "kernels/exercise-inl.hpp"
#undef CARMATS_TARGET
