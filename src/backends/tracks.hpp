#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <tuple>
#include <vector>

#include "backends/tally.hpp"
#include "kernels/tracks.hpp"

namespace carmats {

/// A reduction's functionals as tracks and payoffs. Tracks hold level + Y - centre, or its
/// exponential, which keeps the digits of single precision.
template <class Real>
class Tracks {
 public:
  /// `kept` are offsets in order, which the first track stores.
  explicit Tracks(const Reduction& reduction, const std::vector<std::uint32_t>& kept = {});

  [[nodiscard]] std::size_t size() const { return tracks_.size(); }

  /// `place` is as for Plan::view.
  template <class Place>
  [[nodiscard]] TrackView<Real> track_view(Place&& place) const {
    return {place(tracks_), static_cast<std::uint32_t>(tracks_.size()), place(offsets_),
            place(shifts_), place(weights_)};
  }

  template <class Place>
  [[nodiscard]] PayoffView payoff_view(Place&& place) const {
    return {place(payoffs_), place(first_payoff_)};
  }

 private:
  /// How a track's stops follow from fixings.
  enum class Stops { plain, exponential, time_left };

  Payoff payoff(const PathTerm& of);
  Reading gate(PathTerm of);
  void add_stop(std::uint64_t offset, double shift, double weight);
  std::uint32_t track(const PathTerm& of, Fold fold, Stops stops, double sign = 1,
                      double threshold = 0);
  /// sign · (Σ weight · S - strike)
  Reading sum(const PathTerm& of, double sign, double strike);
  /// At least 0 if sign · (S - barrier) ever is.
  Reading reach(const PathTerm& of, double sign, double barrier);
  /// sign · z at the barrier, rounded as the tracks round z.
  [[nodiscard]] double threshold(const PathTerm& of, double sign, double barrier) const;
  void put_in_order();

  [[nodiscard]] std::span<const Fixing> fixings(const PathTerm& of) const {
    return {reduction_->fixings.data() + of.first_fixing, of.fixings};
  }

  const Reduction* reduction_;
  std::vector<Track<Real>> tracks_;
  std::vector<bool> needs_exponentials_;
  std::vector<std::uint32_t> offsets_;
  std::vector<Real> shifts_;
  std::vector<Real> weights_;
  std::vector<Payoff> payoffs_;
  std::vector<std::uint32_t> first_payoff_{0};
  std::map<std::uint64_t, double> exponentiated_;  ///< The level at each offset.
  std::map<std::tuple<std::size_t, std::size_t, Stops>, std::uint32_t> first_stops_;
  std::map<std::tuple<std::uint32_t, Fold, double, double>, std::uint32_t> known_tracks_;
};

}  // namespace carmats
