#include "backends/tracks.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernels/simd/tile.hpp"

namespace carmats {

template <class Real>
Tracks<Real>::Tracks(const Reduction& reduction, const std::vector<std::uint32_t>& kept)
    : reduction_(&reduction) {
  if (!kept.empty()) {
    tracks_.push_back({Fold::keep, 0, static_cast<std::uint32_t>(kept.size()), 1, 0});
    needs_exponentials_.push_back(false);
    for (const std::uint32_t offset : kept) add_stop(offset, 0, 0);
  }
  for (const PathFunctional& functional : reduction.functionals) {
    for (const PathTerm& term : functional) {
      payoffs_.push_back(payoff(term));
      if (term.gate) payoffs_.back().gate = gate(term);
    }
    first_payoff_.push_back(static_cast<std::uint32_t>(payoffs_.size()));
  }
  put_in_order();
  for (std::uint32_t lane = 0; lane < kWidestVector; ++lane) add_stop(0, 0, 0);
}

template <class Real>
Payoff Tracks<Real>::payoff(const PathTerm& of) {
  const double centre = reduction_->centre;
  const double unit = of.exponential ? std::exp(centre) : 1;
  // sign · (the extreme - strike)
  const auto extreme = [&](double sign, double strike) {
    const std::uint32_t top = track(of, Fold::maximum, Stops::plain, of.sign);
    return of.exponential ? Reading{top, static_cast<float>(of.sign), sign * unit, -sign * strike}
                          : Reading{top, 0, sign * of.sign, sign * (centre - strike)};
  };
  switch (of.rule) {
    case PathRule::sum:
      return {Shape::linear, of.discount, sum(of, 1, 0)};
    case PathRule::option:
      return {Shape::positive_part, of.discount, sum(of, of.sign, of.strike)};
    case PathRule::strip: {
      const double strike = of.exponential ? of.strike / unit : of.strike - centre;
      const Stops stops = of.exponential ? Stops::exponential : Stops::plain;
      return {Shape::linear,
              unit * of.discount,
              {track(of, Fold::strip, stops, of.sign, of.sign * strike)}};
    }
    case PathRule::extreme:
      return {Shape::linear, of.discount, extreme(1, 0)};
    case PathRule::lookback:
      return {Shape::positive_part, of.discount, extreme(of.sign, of.strike)};
    case PathRule::passage:
      return {Shape::step, of.discount, reach(of, of.sign, of.strike)};
    case PathRule::passage_time: {
      const std::uint32_t left =
          track(of, Fold::passage, Stops::time_left, of.sign, threshold(of, of.sign, of.strike));
      return {Shape::linear, 1, {left, 0, -1, fixings(of).back().time}};
    }
    case PathRule::constant:
      break;
  }
  return {Shape::step, of.discount};
}

template <class Real>
Reading Tracks<Real>::gate(PathTerm of) {
  of.first_fixing = of.gate->first_fixing;
  of.fixings = of.gate->fixings;
  const Reading reached = reach(of, of.gate->sign, of.gate->barrier);
  if (of.gate->knocks_in) return reached;
  return {reached.track, 0, -1, std::nextafter(-reached.shift, -HUGE_VAL)};
}

template <class Real>
void Tracks<Real>::add_stop(std::uint64_t offset, double shift, double weight) {
  offsets_.push_back(static_cast<std::uint32_t>(offset));
  shifts_.push_back(static_cast<Real>(shift));
  weights_.push_back(static_cast<Real>(weight));
}

template <class Real>
std::uint32_t Tracks<Real>::track(const PathTerm& of, Fold fold, Stops stops, double sign,
                                  double threshold) {
  const bool exponential = stops == Stops::exponential;
  const auto [first, has_new_stops] =
      first_stops_.try_emplace({of.first_fixing, of.fixings, stops}, offsets_.size());
  for (const Fixing& fixing : has_new_stops ? fixings(of) : std::span<const Fixing>()) {
    if (exponential) exponentiated_.emplace(fixing.offset, fixing.level);
    add_stop(fixing.offset, exponential ? 0 : fixing.level - reduction_->centre,
             stops == Stops::time_left ? fixings(of).back().time - fixing.time : fixing.weight);
  }
  const auto [known, is_new] =
      known_tracks_.try_emplace({first->second, fold, sign, threshold}, tracks_.size());
  if (is_new) {
    tracks_.push_back({fold, first->second, static_cast<std::uint32_t>(of.fixings),
                       static_cast<Real>(sign), static_cast<Real>(threshold)});
    needs_exponentials_.push_back(exponential);
  }
  return known->second;
}

template <class Real>
Reading Tracks<Real>::sum(const PathTerm& of, double sign, double strike) {
  const double centre = reduction_->centre;
  if (of.exponential && !of.geometric) {
    return {track(of, Fold::sum, Stops::exponential), 0, sign * std::exp(centre), -sign * strike};
  }
  double weight = 0;
  for (const Fixing& fixing : fixings(of)) weight += fixing.weight;
  const std::uint32_t total = track(of, Fold::sum, Stops::plain);
  if (of.geometric) return {total, 1, sign * std::exp(weight * centre), -sign * strike};
  return {total, 0, sign, sign * (weight * centre - strike)};
}

template <class Real>
Reading Tracks<Real>::reach(const PathTerm& of, double sign, double barrier) {
  return {track(of, Fold::maximum, Stops::plain, sign), 0, 1, -threshold(of, sign, barrier)};
}

template <class Real>
double Tracks<Real>::threshold(const PathTerm& of, double sign, double barrier) const {
  constexpr double kFar = std::numeric_limits<Real>::max() / 4;
  const double level =
      std::clamp(of.exponential ? std::log(std::max(0.0, barrier)) : barrier, -kFar, kFar);
  return sign * static_cast<Real>(level - reduction_->centre);
}

/// The exponentials overwrite the values, so the tracks that read values go first.
template <class Real>
void Tracks<Real>::put_in_order() {
  if (exponentiated_.empty()) return;
  std::vector<Track<Real>> ordered;
  std::vector<std::uint32_t> places(tracks_.size());
  const auto take = [&](bool exponential) {
    for (std::size_t index = 0; index < tracks_.size(); ++index) {
      if (needs_exponentials_[index] != exponential) continue;
      places[index] = static_cast<std::uint32_t>(ordered.size());
      ordered.push_back(tracks_[index]);
    }
  };
  take(false);
  ordered.push_back({Fold::exponentiate, static_cast<std::uint32_t>(offsets_.size()),
                     static_cast<std::uint32_t>(exponentiated_.size()), 1, 0});
  for (const auto& [offset, level] : exponentiated_) {
    add_stop(offset, level - reduction_->centre, 0);
  }
  take(true);
  tracks_ = std::move(ordered);
  for (Payoff& payoff : payoffs_) {
    for (Reading* reading : {&payoff.first, &payoff.second, &payoff.gate}) {
      if (reading->track != kNoTrack) reading->track = places[reading->track];
    }
  }
}

template class Tracks<float>;
template class Tracks<double>;

}  // namespace carmats
