#pragma once

#include <array>
#include <complex>
#include <cstddef>
#include <span>

namespace carmats {

/// Sums of complex exponentials in double precision, from which the host computes laws.

/// The arrays that are summed have a multiple of this many entries.
inline constexpr std::size_t kWaveBlock = 16;

/// Replaces each z by e^z. The arrays have room for whole blocks.
void exponentiate(double* real, double* imaginary, std::size_t count);

/// The terms a_j e^(rate · t_j).
struct Waves {
  const double* t;
  const double* real;  ///< Of a_j.
  const double* imaginary;
  std::size_t count;
  std::complex<double> rate;
};

struct WaveSum {
  std::complex<double> sum;
  double size;  ///< About the sum of the moduli.
};

WaveSum sum_waves(const Waves& waves);

/// The first of each pair is of the terms, and the second of the terms times t_j · unit.
struct WaveMoments {
  std::array<std::complex<double>, 2> sum;
  std::array<std::complex<double>, 2> alternating;  ///< With the sign (-1)^j.
  std::array<double, 2> size;
  std::array<double, 2> variance;  ///< If a_j has the deviation noise[j].
};

WaveMoments sum_waves(const Waves& waves, const double* noise, double unit);

/// f on [middle - half_width, middle + half_width], as a polynomial times e^(iu · phase_slope).
/// Its integral against e^(-iux) is e^(-ix · middle) times a function of
/// ω = (x - phase_slope) · half_width, which is given by two series. Each has real and imaginary
/// parts.
struct FilonPanel {
  static constexpr std::size_t kOrders = 20;
  static constexpr std::size_t kPowers = 36;
  /// Below it the recurrence of the Bessel functions is unstable.
  static constexpr double kLeastBesselArgument = 5;

  double middle;
  double half_width;
  double phase_slope;
  std::array<std::array<double, kOrders>, 2> of_bessels;  ///< Of the spherical j_k(ω).
  std::array<std::array<double, kPowers>, 2> of_powers;   ///< Of ω^k.
};

/// The imaginary part of the sum of those integrals at each x, to `accuracy`. The arrays have room
/// for whole blocks.
void integrate_panels(std::span<const FilonPanel> panels, double accuracy, const double* x,
                      std::size_t count, double* sums);

}  // namespace carmats
