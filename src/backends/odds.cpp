#include "backends/odds.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace carmats {
namespace {

constexpr std::size_t kColumns = std::size_t{1} << OddsView<double>::kColumnBits;
constexpr std::int64_t kColumnUnits = std::int64_t{1} << OddsView<double>::kCoinBits;
constexpr double kAllUnits = kColumns * kColumnUnits;

/// By Vose's method, in whole units, so that the odds are known exactly. No octave has none.
struct Aliases {
  explicit Aliases(const Odds::ByOctave& odds) {
    for (std::size_t i = 0; i < odds.size(); ++i)
      units.at(i) = std::max<std::int64_t>(1, std::llround(odds.at(i) * kAllUnits));
    *std::ranges::max_element(units) +=
        static_cast<std::int64_t>(kAllUnits) -
        std::accumulate(units.begin(), units.end(), std::int64_t{0});
    thresholds = units;
    std::vector<std::size_t> small;
    std::vector<std::size_t> large;
    for (std::size_t i = 0; i < kColumns; ++i)
      (units.at(i) < kColumnUnits ? small : large).push_back(i);
    while (!small.empty()) {
      const std::size_t giver = others.at(small.back()) = large.back();
      thresholds.at(giver) -= kColumnUnits - thresholds.at(small.back());
      small.pop_back();
      if (thresholds.at(giver) >= kColumnUnits) continue;
      small.push_back(giver);
      large.pop_back();
    }
  }

  [[nodiscard]] double log_ratio(std::size_t octave) const {
    return std::log2(static_cast<double>(units.at(octave)) / kAllUnits / Odds::true_odds(octave));
  }

  std::array<std::int64_t, kColumns> units{};
  std::array<std::int64_t, kColumns> thresholds{};
  std::array<std::size_t, kColumns> others{};
};

}  // namespace

double Odds::true_odds(std::size_t octave) {
  return std::ldexp(0.25, -static_cast<int>(std::min(octave % kOctaves, kOctaves - 2)));
}

double Odds::middle(std::size_t octave) {
  return true_odds(octave) * (octave % kOctaves + 1 == kOctaves ? 0.5 : 1.5);
}

Odds::Odds(std::size_t component, double sign, const std::vector<double>& stops)
    : component_(static_cast<std::uint32_t>(component)),
      sign_(sign),
      may_stop_(std::any_of(stops.begin(), stops.end() - 1,
                            [](double stop) { return stop < HUGE_VAL; })) {
  tables_.first.stops.assign(stops.begin(), stops.end());
  tables_.second.stops = stops;
}

void Odds::add(const ByOctave& even, const ByOctave& odd) {
  constexpr std::size_t kAhead = OddsView<double>::kMostAhead;
  const auto [known, is_new] = first_rows_.try_emplace({even, odd}, tables_.first.aliases.size());
  row_of_draw_.resize((draws_ / kAhead + 1) * kAhead);
  row_of_draw_[draws_++] = known->second;
  if (!is_new) return;

  const Aliases of_even(even);
  const Aliases of_odd(odd);
  const auto append = [&]<class Real>(Tables<Real>& tables) {
    const auto as_bits = [](std::size_t column) { return ScalarOps<Real>::from_bits(column); };
    for (std::size_t i = 0; i < kColumns; ++i) {
      tables.aliases.push_back(
          {{static_cast<Real>(of_even.thresholds.at(i)), as_bits(of_even.others.at(i)),
            static_cast<Real>(of_odd.thresholds.at(i)), as_bits(of_odd.others.at(i))}});
      const std::size_t octave = std::min(i, even.size() - 1);
      const auto width =
          static_cast<Real>((octave < kOctaves ? 0x1p32 : -0x1p32) * true_odds(octave));
      tables.octaves.push_back({{width, octave % kOctaves + 1 == kOctaves ? 0 : width,
                                 static_cast<Real>(of_even.log_ratio(octave)),
                                 static_cast<Real>(of_odd.log_ratio(octave))}});
    }
  };
  append(tables_.first);
  append(tables_.second);
}

}  // namespace carmats
