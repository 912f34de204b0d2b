#pragma once

#include <array>
#include <deque>
#include <vector>

#include "theory/numerics/numerics.hpp"

namespace carmats {

/// The radii r_l = 2^(l / points_per_octave) e^(i·angle), and the transform E(w r) = e^(wr) of a
/// jump there. Doubling w only shifts the values along the lattice, so each thread keeps them. Not
/// thread-safe.
class Radii {
 public:
  static constexpr int kPowers = 17;  ///< Of the Taylor series, which serves up to |z| = 1/2.

  struct Waves {
    int first;                               ///< The first l with |w r_l| > 1/2.
    WideComplex z;                           ///< w r_l there.
    const std::vector<WideComplex>* values;  ///< E from there on, until it is negligible.
  };

  Radii(int points_per_octave, Wide angle);

  [[nodiscard]] Wide spacing() const { return spacing_; }
  [[nodiscard]] Wide angle() const { return angle_; }
  [[nodiscard]] const std::array<Wide, kPowers + 1>& taylor() const { return taylor_; }
  /// Where E does not decay, the values end at l = `last`. They last until the next call.
  Waves waves(WideComplex w, int last);

 private:
  struct Stored {
    int first;
    WideComplex z;
    std::vector<WideComplex> values;
  };

  [[nodiscard]] Stored compute(WideComplex w, int last) const;

  int points_per_octave_;
  Wide spacing_;
  Wide angle_;

  std::array<Wide, kPowers + 1> taylor_{};
  Stored latest_;
};

/// A Lévy measure as weights W_l at the radii, which go on geometrically at both ends.
/// It grows as it is asked, so it is not thread-safe.
class Lattice {
 public:
  /// `below` is W_(l-1) / W_l before the first weight, and `above` W_(l+1) / W_l after the last.
  Lattice(const Radii& radii, int first, const std::vector<WideComplex>& weights, Wide below,
          Wide above);

  /// Σ W_l (E(w r_l) - 1 - w r_l · [compensated]), for Im w >= 0.
  ExponentValue transform(Radii& radii, WideComplex w, bool compensated);

 private:
  static constexpr int kPowers = Radii::kPowers;

  struct Entry {
    WideComplex weight;
    std::array<WideComplex, kPowers + 1> up_to;  ///< Σ_(j <= l) W_j (r_j / r_l)^k
    std::array<WideComplex, 2> from;             ///< Σ_(j >= l) W_j (r_j / r_l)^k
  };

  [[nodiscard]] Entry lowest(WideComplex weight) const;
  [[nodiscard]] Entry after(const Entry& previous, WideComplex weight) const;
  void sum_from(Entry& entry, const Entry& next) const;
  void cover(int from, int to);

  int first_;
  int last_given_;
  Wide below_;
  Wide above_;
  std::array<Wide, kPowers + 1> shrink_{};  ///< (r_(l-1) / r_l)^k
  std::deque<Entry> entries_;
};

}  // namespace carmats
