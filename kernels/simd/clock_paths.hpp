#pragma once

#include <cstddef>
#include <cstdint>

#include "kernels/clock.hpp"
#include "kernels/ticker.hpp"

namespace carmats {

/// Draws whole paths under a clock, with the best instructions of this CPU.
template <class Real>
void draw_clock_paths(const PlanView<Real>& plan, const ClockView<Real>& clock,
                      std::uint64_t first_path, std::size_t paths, Real* values, Ticker& ticker);

}  // namespace carmats
