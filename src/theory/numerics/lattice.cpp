#include "theory/numerics/lattice.hpp"

#include <cmath>
#include <map>
#include <numbers>
#include <tuple>

namespace carmats {
namespace {

/// 1 + ratio + ratio² + ..., or 0 for a sum that diverges, which is then unused or cancels.
Wide geometric_sum(Wide ratio) { return ratio < 1 - Wide(1e-15L) ? 1 / (1 - ratio) : 0; }

}  // namespace

Radii::Radii(int points_per_octave, Wide angle)
    : points_per_octave_(points_per_octave),
      spacing_(std::numbers::ln2_v<Wide> / points_per_octave),
      angle_(angle) {
  taylor_[0] = 1;
  for (int k = 1; k <= kPowers; ++k) {
    taylor_[k] = taylor_[k - 1] / k;
  }
}

auto Radii::compute(WideComplex w, int last) const -> Stored {
  Stored stored;
  stored.first = static_cast<int>(std::floor(-std::log(2 * std::abs(w)) / spacing_)) + 1;
  const auto radius = [&](int index) { return std::exp2(Wide(index) / points_per_octave_); };
  const WideComplex turned = w * std::polar(Wide{1}, angle_);
  stored.z = turned * radius(stored.first);
  for (int index = stored.first; index <= last; ++index) {
    const WideComplex z = turned * radius(index);
    const WideComplex value = std::exp(z);
    if (size_of(value) < 1e-21L) break;
    stored.values.push_back(value);
  }
  return stored;
}

auto Radii::waves(WideComplex w, int last) -> Waves {
  if (w.real() != 0) {
    latest_ = compute(w, w.real() > 0 ? last : std::numeric_limits<int>::max());
    return {latest_.first, latest_.z, &latest_.values};
  }
  int octaves = 0;
  const Wide mantissa = std::frexp(w.imag(), &octaves);
  thread_local std::map<std::tuple<Wide, Wide, int>, Stored> known;
  if (known.size() > 2000) known.clear();
  const auto [entry, is_new] = known.try_emplace({mantissa, angle_, points_per_octave_});
  if (is_new) entry->second = compute({0, mantissa}, std::numeric_limits<int>::max());
  const Stored& stored = entry->second;
  return {stored.first - octaves * points_per_octave_, stored.z, &stored.values};
}

Lattice::Lattice(const Radii& radii, int first, const std::vector<WideComplex>& weights, Wide below,
                 Wide above)
    : first_(first),
      last_given_(first + static_cast<int>(weights.size()) - 1),
      below_(below),
      above_(above) {
  for (int k = 0; k <= kPowers; ++k) shrink_[k] = std::exp(-k * radii.spacing());
  for (const WideComplex weight : weights) {
    entries_.push_back(entries_.empty() ? lowest(weight) : after(entries_.back(), weight));
  }
  for (std::size_t i = entries_.size() - 1; i-- > 0;) sum_from(entries_[i], entries_[i + 1]);
}

auto Lattice::lowest(WideComplex weight) const -> Entry {
  Entry entry = after({}, weight);
  for (int k = 1; k <= kPowers; ++k) entry.up_to[k] *= geometric_sum(below_ * shrink_[k]);
  return entry;
}

auto Lattice::after(const Entry& previous, WideComplex weight) const -> Entry {
  Entry entry{
      weight, {}, {weight * geometric_sum(above_), weight * geometric_sum(above_ / shrink_[1])}};
  for (int k = 1; k <= kPowers; ++k) entry.up_to[k] = previous.up_to[k] * shrink_[k] + weight;
  return entry;
}

void Lattice::sum_from(Entry& entry, const Entry& next) const {
  entry.from = {entry.weight + next.from[0], entry.weight + next.from[1] / shrink_[1]};
}

void Lattice::cover(int from, int to) {
  for (; first_ > from; --first_) {
    entries_.push_front(lowest(entries_.front().weight * below_));
    sum_from(entries_[0], entries_[1]);
  }
  while (first_ + static_cast<int>(entries_.size()) <= to) {
    entries_.push_back(after(entries_.back(), entries_.back().weight * above_));
  }
}

ExponentValue Lattice::transform(Radii& radii, WideComplex w, bool compensated) {
  const auto waves = radii.waves(w, last_given_);
  cover(waves.first - 1, waves.first + static_cast<int>(waves.values->size()));
  auto entry = entries_.begin() + (waves.first - first_);

  const WideComplex z = waves.z * shrink_[1];
  const auto& moments = (entry - 1)->up_to;
  WideComplex sum = 0;
  for (int k = kPowers; k >= 2; --k) sum = (sum + moments[k] * radii.taylor()[k]) * z;
  sum = (compensated ? sum : sum + moments[1]) * z;

  Wide size = size_of(sum);
  const auto add = [&](WideComplex term) {
    sum += term;
    size += size_of(term);
  };
  add(-entry->from[0]);
  if (compensated) add(-entry->from[1] * waves.z);
  for (const WideComplex value : *waves.values) add((entry++)->weight * value);
  return {sum, size * std::numeric_limits<Wide>::epsilon()};
}

}  // namespace carmats
