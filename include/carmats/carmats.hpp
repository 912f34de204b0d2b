#pragma once

#include "carmats/description.hpp"
#include "carmats/error.hpp"
#include "carmats/experiment.hpp"
#include "carmats/fit.hpp"
#include "carmats/forecast.hpp"
#include "carmats/law.hpp"
#include "carmats/paper.hpp"
#include "carmats/progress.hpp"
#include "carmats/settings.hpp"
#include "carmats/simulation.hpp"
#include "carmats/verify.hpp"
#include "carmats/version.hpp"
