#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include <optional>
#include "backends/tally.hpp"

/// Estimates and their standard errors, from sums and counts. NaN is one that does not exist.
namespace carmats {

struct SampleEstimate {
  double value;
  double standard_error;
};

/// Of the standardised z whose powers were summed.
class SampleMoments {
 public:
  SampleMoments(const Tally& tally, const PowerSums& sums);

  /// Mean, unbiased variance, skewness or excess kurtosis. The error needs twice as many powers.
  [[nodiscard]] SampleEstimate estimate(int order) const;
  /// About how many paths the variance rests on: (Σ d²)² / Σ d⁴. NaN with too few powers.
  [[nodiscard]] double effective_paths() const;

 private:
  long double count_;
  long double mean_ = 0;
  std::array<long double, kMostPowers + 1> central_{};
};

/// A value of z that has a probability of its own.
struct Atom {
  double place;
  double rounding;  ///< Values so near to it are on it.
  double below;     ///< The exact probabilities below it, and up to it.
  double up_to;
};

/// The empirical law of z, linear within the bins of a sketch.
class SampleLaw {
 public:
  /// Weights need not add up to the paths, so they are summed from the tail that is wanted.
  SampleLaw(const Tally& tally, const Counts& counts, std::optional<Atom> atom = {},
            const std::vector<double>& more_atoms = {}, bool from_above = false);

  /// How many plain paths would tell the probability of a quantile as well as these do.
  [[nodiscard]] double worth(double probability) const;

  [[nodiscard]] SampleEstimate quantile(double probability) const;
  /// The same, whose error counts the width of a bin that holds an atom at a place not known.
  [[nodiscard]] SampleEstimate blurred_quantile(double probability) const;

  struct Shortfall {
    SampleEstimate estimate;
    double effective_paths;
  };

  /// The mean beyond the quantile, in the nearer tail.
  [[nodiscard]] Shortfall shortfall(double probability) const;

  /// The largest gap to a CDF of z, at the edges of the bins.
  [[nodiscard]] double distance(const std::function<double(double)>& cdf) const;

 private:
  struct Bin {
    double lower;  ///< Its edges, which for an atom are the same.
    double upper;
    double below;  ///< The share of the paths below each of its edges.
    double up_to;
    double weight;  ///< Σ weight² / Σ weight

    /// Its share of the paths beyond a quantile, in the nearer tail.
    [[nodiscard]] double beyond(double probability) const;
  };

  [[nodiscard]] double invert(double probability) const;

  /// Half its width if it holds far more than its neighbours do, and otherwise 0.
  [[nodiscard]] double blur(std::size_t index) const;

  double count_;
  bool is_weighted_;
  std::optional<Atom> atom_;
  std::vector<Bin> bins_;
};

}  // namespace carmats
