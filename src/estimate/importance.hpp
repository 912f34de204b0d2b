#pragma once

#include <memory>

#include "backends/odds.hpp"
#include "payoff/functional.hpp"
#include "settings/spec.hpp"
#include "simulation/job.hpp"

namespace carmats {

/// Whether it has a strike or a barrier at which paths can be aimed.
bool has_aim(const Expression& payoff);

/// Odds under which that is often reached (docs/method.md). Throws InputError.
std::shared_ptr<const Odds> aimed_odds(Job& job, const Functional& functional, Aim method);

}  // namespace carmats
