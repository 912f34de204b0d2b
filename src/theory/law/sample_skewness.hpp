#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "theory/law/exact_process.hpp"
#include "theory/numerics/numerics.hpp"

namespace carmats {

/// What a value adds to a sample moment of order 1 to 4, as a polynomial in its z-score.
std::vector<Wide> moment_influence(int order, Wide skewness, Wide kurtosis);

/// The squared skewness of what one path adds to a sample's mean, variance, skewness and kurtosis.
/// A standard error holds once the paths are many times that. A sample cannot tell, since it looks
/// tamest when it has missed the rare jumps. NaN where it is not known.
///
/// An infinite moment counts up to the largest jumps that `paths` paths might hold.
std::array<double, 4> squared_skewness_of_moments(const ExactProcess& process, std::size_t output,
                                                  double time, double paths);

}  // namespace carmats
