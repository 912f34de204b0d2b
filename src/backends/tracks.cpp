#include "backends/tracks.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernels/simd/tile.hpp"
#include "payoff/shapes.hpp"

namespace carmats {

template <class Real>
Tracks<Real>::Tracks(const Program& program, const std::vector<std::uint32_t>& kept, bool may_track)
    : centres_(program.centres),
      may_track_(may_track),
      outcomes_(program.outcomes()),
      formulas_(program.outputs),
      outputs_(program.outputs) {
  if (!kept.empty()) {
    tracks_.push_back({Fold::keep, 0, static_cast<std::uint32_t>(kept.size()), 1, 0});
    needs_exponentials_.push_back(false);
    for (const std::uint32_t offset : kept) add_stop(offset, 0, 0);
  }
  for (const Expression& functional : program.functionals) {
    add_payoffs(functional, 1, {});
    first_payoff_.push_back(static_cast<std::uint32_t>(payoffs_.size()));
  }
  put_in_order();
  formulas_.close();
  for (std::uint32_t lane = 0; lane < kWidestVector; ++lane) add_stop(0, 0, 0);
}

template <class Real>
void Tracks<Real>::add_payoffs(const Expression& expression, double factor, const Reading& gate) {
  if (expression.is(Operation::linear)) {
    for (std::size_t i = 0; i < expression.arguments.size(); ++i)
      add_payoffs(expression.arguments[i], factor * expression.factors[i], gate);
    if (expression.constant != 0)
      payoffs_.push_back({Shape::step, factor * expression.constant, {}, {}, gate});
  } else if (!may_track_ || !is_plain(expression)) {
    payoffs_.push_back({Shape::linear, factor, read_any(expression), {}, gate});
  } else if (expression.is(Operation::select)) {
    const Reading reached = reach(expression.argument());
    add_payoffs(expression.arguments[1], factor, reached);
    add_payoffs(expression.arguments[2], factor,
                {reached.track, 0, -1, std::nextafter(-reached.shift, -HUGE_VAL)});
  } else if (expression.is(Operation::positive_part)) {
    payoffs_.push_back({Shape::positive_part, factor, read(expression.argument()), {}, gate});
  } else if (expression.is(Operation::any)) {
    payoffs_.push_back({Shape::step, factor, reach(expression), {}, gate});
  } else {
    payoffs_.push_back({Shape::linear, factor, read(expression), {}, gate});
  }
}

template <class Real>
double Tracks<Real>::centre(const Fixings& fixings) const {
  const auto found = centres_.find(fixings.component);
  return found == centres_.end() ? 0 : found->second;
}

template <class Real>
Reading Tracks<Real>::read_any(const Expression& expression) {
  if (expression.is(Operation::outcome))
    return {kLater + static_cast<std::uint32_t>(expression.constant)};
  const bool is_tracked = may_track_ && expression.is_fold() && is_plain_term(expression);
  if (is_tracked && !expression.is(Operation::any)) return read(expression);
  for (const auto& [known, reading] : known_folds_) {
    if (known == expression) return reading;
  }
  Reading reading{kLater + static_cast<std::uint32_t>(outcomes_)};
  if (is_tracked) {
    reading.track += formulas_.add(apply(Operation::reached, outcome(0)),
                                   [&](const Expression& /*excess*/) { return reach(expression); });
  } else {
    reading.track +=
        formulas_.add(expression, [&](const Expression& inner) { return read_any(inner); });
    if (expression.is(Operation::first_time))
      reading = {reading.track, 0, -1, expression.fixings->back().time};
  }
  return known_folds_.emplace_back(expression, reading).second;
}

template <class Real>
Reading Tracks<Real>::read(const Expression& expression) {
  if (expression.is(Operation::sum)) return read_sum(expression);
  if (expression.is(Operation::maximum)) return read_maximum(expression);
  if (expression.is(Operation::first_time)) {
    const Fixings& fixings = *expression.fixings;
    const Excess excess(expression.argument());
    return {
        track(fixings, Fold::passage, Stops::time_left, excess.sign, threshold(fixings, excess)), 0,
        -1, fixings.back().time};
  }
  if (expression.is(Operation::exp)) {
    const Reading inner = read(expression.argument());
    return {inner.track, static_cast<float>(inner.scale), std::exp(inner.shift), 0};
  }
  if (!expression.is(Operation::linear) || expression.arguments.size() != 1)
    throw std::logic_error("the kernels cannot read this expression");
  Reading inner = read(expression.argument());
  inner.scale *= expression.factors[0];
  inner.shift = expression.factors[0] * inner.shift + expression.constant;
  return inner;
}

template <class Real>
Reading Tracks<Real>::read_sum(const Expression& sum) {
  const Fixings& fixings = *sum.fixings;
  const bool exponentiates = fixings.is_exponential() && !sum.argument().is(Operation::log);
  const Stops stops = exponentiates ? Stops::exponential : Stops::plain;
  const double unit = exponentiates ? std::exp(centre(fixings)) : 1;
  if (sum.argument().is(Operation::positive_part)) {
    const Excess excess(sum.argument().argument());
    const double strike = exponentiates ? excess.strike / unit : excess.strike - centre(fixings);
    return {track(fixings, Fold::strip, stops, excess.sign, excess.sign * strike), 0, unit, 0};
  }
  double weight = 0;
  for (const Fixing& fixing : fixings) weight += fixing.weight;
  return {track(fixings, Fold::sum, stops), 0, unit, exponentiates ? 0 : weight * centre(fixings)};
}

template <class Real>
Reading Tracks<Real>::read_maximum(const Expression& maximum) {
  const Excess excess(maximum.argument());
  const double sign = excess.sign;
  const Fixings& fixings = *maximum.fixings;
  const std::uint32_t top = track(*maximum.fixings, Fold::maximum, Stops::plain, sign);
  if (!maximum.fixings->is_exponential())
    return {top, 0, 1, sign * (centre(fixings) - excess.strike)};
  return {top, static_cast<float>(sign), sign * std::exp(centre(fixings)), -sign * excess.strike};
}

template <class Real>
Reading Tracks<Real>::reach(const Expression& any) {
  const Excess excess(any.argument());
  return {track(*any.fixings, Fold::maximum, Stops::plain, excess.sign), 0, 1,
          -threshold(*any.fixings, excess)};
}

template <class Real>
double Tracks<Real>::threshold(const Fixings& fixings, const Excess& excess) const {
  constexpr double kFar = std::numeric_limits<Real>::max() / 4;
  const double level =
      std::clamp(Observable{.link = fixings.link}.process_value(0, excess.strike), -kFar, kFar);
  return excess.sign * static_cast<Real>(level - centre(fixings));
}

template <class Real>
std::uint32_t Tracks<Real>::track(const Fixings& fixings, Fold fold, Stops stops, double sign,
                                  double threshold) {
  const bool exponential = stops == Stops::exponential;
  const auto [first, has_new_stops] = first_stops_.try_emplace({&fixings, stops}, offsets_.size());
  for (const Fixing& fixing : std::span(fixings.data(), has_new_stops ? fixings.size() : 0)) {
    const std::uint64_t offset = fixing.point * outputs_ + fixings.component;
    if (exponential) exponentiated_.emplace(offset, fixing.level - centre(fixings));
    add_stop(offset, exponential ? 0 : fixing.level - centre(fixings),
             stops == Stops::time_left ? fixings.back().time - fixing.time : fixing.weight);
  }
  const auto [known, is_new] =
      known_tracks_.try_emplace({first->second, fold, sign, threshold}, tracks_.size());
  if (is_new) {
    tracks_.push_back({fold, first->second, static_cast<std::uint32_t>(fixings.size()),
                       static_cast<Real>(sign), static_cast<Real>(threshold)});
    needs_exponentials_.push_back(exponential);
  }
  return known->second;
}

template <class Real>
void Tracks<Real>::add_stop(std::uint64_t offset, double shift, double weight) {
  offsets_.push_back(static_cast<std::uint32_t>(offset));
  shifts_.push_back(static_cast<Real>(shift));
  weights_.push_back(static_cast<Real>(weight));
}

/// The exponentials overwrite the values, so the tracks that read values go first.
template <class Real>
void Tracks<Real>::put_in_order() {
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
  if (!exponentiated_.empty())
    ordered.push_back({Fold::exponentiate, static_cast<std::uint32_t>(offsets_.size()),
                       static_cast<std::uint32_t>(exponentiated_.size()), 1, 0});
  for (const auto& [offset, shift] : exponentiated_) {
    add_stop(offset, shift, 0);
  }
  take(true);
  tracks_ = std::move(ordered);
  const auto renumber = [&](Reading& reading) {
    if (reading.track == kNoTrack) return;
    reading.track = reading.track >= kLater
                        ? reading.track - kLater + static_cast<std::uint32_t>(tracks_.size())
                        : places[reading.track];
  };
  for (Payoff& payoff : payoffs_) {
    for (Reading* reading : {&payoff.first, &payoff.second, &payoff.gate}) renumber(*reading);
  }
  std::ranges::for_each(formulas_.readings(), renumber);
}

template class Tracks<float>;
template class Tracks<double>;

}  // namespace carmats
