#pragma once

#include <array>
#include <deque>
#include <vector>

#include "theory/numerics/numerics.hpp"

namespace carmats {

/// The radii r_l = 2^(l / points_per_octave) e^(i·angle), and the transform E(w r) of a jump there.
///
/// E(z) is e^z or, with a `blur` k, the (1 - z/k)^-k of a gamma law with mean r. Doubling w only
/// shifts the values along the lattice, so each thread keeps them. Not thread-safe.
template <class Real>
class Radii {
 public:
  using Complex = std::complex<Real>;

  static constexpr int kPowers = 17;  ///< Of the Taylor series, which serves up to |z| = 1/2.

  struct Waves {
    int first;                           ///< The first l with |w r_l| > 1/2.
    Complex z;                           ///< w r_l there.
    const std::vector<Complex>* values;  ///< E from there on, until it is negligible.
  };

  /// `blur` is 0 or a power of two.
  Radii(int points_per_octave, Real angle, int blur);

  [[nodiscard]] Real spacing() const { return spacing_; }
  [[nodiscard]] Real angle() const { return angle_; }
  [[nodiscard]] const std::array<Real, kPowers + 1>& taylor() const { return taylor_; }
  /// Where E does not decay, the values end at l = `last`. They last until the next call.
  Waves waves(WideComplex w, int last);

 private:
  struct Stored {
    int first;
    Complex z;
    std::vector<Complex> values;
  };

  [[nodiscard]] Stored compute(Complex w, int last) const;

  int points_per_octave_;
  Real spacing_;
  Real angle_;
  int blur_;
  std::array<Real, kPowers + 1> taylor_{};
  Stored latest_;
};

/// A Lévy measure as weights W_l at the radii, which go on geometrically at both ends.
/// It grows as it is asked, so it is not thread-safe.
template <class Real>
class Lattice {
 public:
  using Complex = std::complex<Real>;

  /// `below` is W_(l-1) / W_l before the first weight, and `above` W_(l+1) / W_l after the last.
  Lattice(const Radii<Real>& radii, int first, const std::vector<Complex>& weights, Real below,
          Real above);

  /// Σ W_l (E(w r_l) - 1 - w r_l · [compensated]), for Im w >= 0.
  ExponentValue transform(Radii<Real>& radii, WideComplex w, bool compensated);

 private:
  static constexpr int kPowers = Radii<Real>::kPowers;

  struct Entry {
    Complex weight;
    std::array<Complex, kPowers + 1> up_to;  ///< Σ_(j <= l) W_j (r_j / r_l)^k
    std::array<Complex, 2> from;             ///< Σ_(j >= l) W_j (r_j / r_l)^k
  };

  [[nodiscard]] Entry lowest(Complex weight) const;
  [[nodiscard]] Entry after(const Entry& previous, Complex weight) const;
  void sum_from(Entry& entry, const Entry& next) const;
  void cover(int from, int to);

  int first_;
  int last_given_;
  Real below_;
  Real above_;
  std::array<Real, kPowers + 1> shrink_{};  ///< (r_(l-1) / r_l)^k
  std::deque<Entry> entries_;
};

}  // namespace carmats
