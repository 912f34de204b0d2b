#pragma once

#include <optional>

#include "fit/order_search.hpp"

/// Series on which the method would give a confident wrong answer.
namespace carmats {

/// Throws an InputError if a few extreme values would hide how the rest of the series moves.
void check_extremes(const FitProblem& problem);

/// The slope of a trend that the series clearly has, and that the fit lacks.
std::optional<double> missing_trend(const FitProblem& problem, const OrderFit& fit);

/// Throws an InputError for a trend that outweighs all else, which a search would take for a wave.
void check_trend(const FitProblem& problem);

/// Throws an InputError if the fit has a wave so slow that a trend serves better.
void check_slow_wave(const FitProblem& problem, const OrderFit& fit);

/// Throws an InputError for a wave that never fades: the innovations' law needs a kernel that dies.
void check_damping(const SecondOrder& model, double span);

}  // namespace carmats
