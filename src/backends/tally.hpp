#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "backends/functional.hpp"
#include "kernels/observe.hpp"

namespace carmats {

/// What to keep of many paths.
struct Reduction {
  std::uint64_t block_paths = 1;
  double centre = 0;  ///< A typical level + Y at the fixings.
  std::vector<PathFunctional> functionals{};
  std::vector<Fixing> fixings{};
  /// Numbered after `functionals`. They need the paths on the host, and get a copy to work in.
  std::vector<std::function<double(std::span<double>)>> custom_functionals{};
  std::vector<PowerSums> power_sums{};
  std::vector<Counts> counts{};
  std::vector<Standardised> samples{};
  std::size_t sum_count = 0;
  std::size_t bin_count = 0;
};

/// A fixed-point sum, so the order of its terms cannot matter. Each term is cut to a multiple of
/// 2^-80; one that is not below 2^178 makes the sum NaN.
class ExactSum {
 public:
  void add(double term);
  void add(const ExactSum& other);
  /// The sums of each digit over some terms.
  void add_digits(const std::int64_t* sums);
  [[nodiscard]] long double value() const;

 private:
  using Limb = __int128_t;  // Of 86 bits, which leaves room for 2^40 terms.

  /// The last counts the terms out of range.
  std::array<Limb, 4> limbs_{};
};

/// A reduction of consecutive blocks of paths.
struct Tally {
  explicit Tally(const Reduction& reduction)
      : sums(reduction.sum_count), counts(reduction.bin_count) {}

  /// Of later paths.
  void add(const Tally& other);

  [[nodiscard]] std::string to_bytes() const;
  /// Empty if the bytes do not fit the reduction.
  static std::optional<Tally> from_bytes(const Reduction& reduction, std::string_view bytes);

  std::uint64_t paths = 0;
  std::vector<ExactSum> sums;
  std::vector<std::uint64_t> counts;
  std::vector<double> samples;  ///< By path and sample.
};

}  // namespace carmats
