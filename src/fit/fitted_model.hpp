#pragma once

#include "fit/fit_result.hpp"
#include "settings/model_file.hpp"

namespace carmats {

/// The result must outlive it.
FittedModel fitted_model(const FitResult& result);

}  // namespace carmats
