#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <vector>

#include "kernels/walk.hpp"

namespace carmats {

/// Changed odds for the draws of a path: those of even paths, and those of odd ones.
class Odds {
 public:
  /// Tail probabilities from 1/2 to 1/4, from 1/4 to 1/8, and so on; the last reaches 0.
  static constexpr std::size_t kOctaves = 44;
  /// The upper ones, and then the lower.
  using ByOctave = std::array<double, 2 * kOctaves>;

  static double true_odds(std::size_t octave);
  /// The tail probability at its middle.
  static double middle(std::size_t octave);

  /// The true odds hold after the first point at which sign · Y reaches its stop.
  Odds(std::size_t component, double sign, const std::vector<double>& stops);

  /// For the next draw. Each set adds up to 1.
  void add(const ByOctave& even, const ByOctave& odd);

  [[nodiscard]] std::size_t draws() const { return draws_; }

  /// `place` is as for Plan::view.
  template <class Real, class Place>
  [[nodiscard]] OddsView<Real> view(Place&& place) const {
    const auto& own = std::get<Tables<Real>>(tables_);
    return {place(own.aliases), place(own.octaves), place(row_of_draw_),
            place(own.stops),   component_,         static_cast<Real>(sign_),
            may_stop_};
  }

 private:
  template <class Real>
  struct Tables {
    std::vector<QuantileRow<Real>> aliases;
    std::vector<QuantileRow<Real>> octaves;
    std::vector<Real> stops;
  };

  std::uint32_t component_;
  double sign_;
  bool may_stop_;
  std::size_t draws_ = 0;
  std::vector<std::uint32_t> row_of_draw_;  ///< Padded with those of the first draw.
  std::map<std::pair<ByOctave, ByOctave>, std::uint32_t> first_rows_;
  std::pair<Tables<float>, Tables<double>> tables_;
};

}  // namespace carmats
