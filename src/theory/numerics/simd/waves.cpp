#include "theory/numerics/simd/waves.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>

#include "kernels/scalar_ops.hpp"
#include "kernels/simd/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "theory/numerics/simd/waves.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#define CARMATS_TARGET HWY_NAMESPACE

HWY_BEFORE_NAMESPACE();
#include "kernels/elementary-inl.hpp"
#include "kernels/simd/vector_ops-inl.hpp"

namespace carmats::CARMATS_TARGET {
namespace {

using Ops = VectorOps<double>;
using Math = Elementary<Ops>;
using Value = Ops::Value;
using Doubles = Ops::Reals;
constexpr std::size_t kLanes = Ops::kLanes;
constexpr double kTurns = std::numbers::inv_pi / 2;

struct Pair {
  Value real;
  Value imaginary;
};

HWY_INLINE Value load(const double* from) { return hn::LoadU(Doubles(), from); }
HWY_INLINE double total(Value lanes) { return hn::GetLane(hn::SumOfLanes(Doubles(), lanes)); }

/// modulus · e^(2πi · turns), from the half angle.
HWY_INLINE Pair polar(Value modulus, Value turns) {
  const Value half = (turns - hn::Round(turns)) * Math::constant(std::numbers::pi);
  const Value square = half * half;
  const Value sine = half * Math::wave<1>(square);
  const Value doubled = (modulus + modulus) * sine;
  return {hn::NegMulAdd(doubled, sine, modulus), doubled * Math::wave<0>(square)};
}

/// It stays finite, so that a weight of 0 gives 0.
HWY_INLINE Value power_of_two(Value bits) {
  return Math::power(Ops::min(bits, Math::constant(1000)));
}

struct Term {
  Pair value;
  Value modulus;  ///< Of the exponential alone.
};

HWY_INLINE Term term_at(const Waves& waves, std::size_t j, Value bits, Value turns) {
  const Value t = load(waves.t + j);
  const Value modulus = power_of_two(bits * t);
  const Pair wave = polar(modulus, turns * t);
  const Value real = load(waves.real + j);
  const Value imaginary = load(waves.imaginary + j);
  return {{hn::NegMulAdd(imaginary, wave.imaginary, real * wave.real),
           Ops::fma(imaginary, wave.real, real * wave.imaginary)},
          modulus};
}

HWY_INLINE Value size_of(const Pair& z) { return hn::Abs(z.real) + hn::Abs(z.imaginary); }

void exponentiate_all(double* real, double* imaginary, std::size_t count) {
  for (std::size_t j = 0; j < count; j += kLanes) {
    const Pair wave = polar(power_of_two(load(real + j) * Math::constant(std::numbers::log2e)),
                            load(imaginary + j) * Math::constant(kTurns));
    hn::StoreU(wave.real, Doubles(), real + j);
    hn::StoreU(wave.imaginary, Doubles(), imaginary + j);
  }
}

WaveSum sum_plain(const Waves& waves) {
  const Value bits = Ops::splat(waves.rate.real() * std::numbers::log2e);
  const Value turns = Ops::splat(waves.rate.imag() * kTurns);
  Pair sum{Math::constant(0), Math::constant(0)};
  Value size = Math::constant(0);
  for (std::size_t j = 0; j < waves.count; j += 2 * kLanes) {
    // Two at once, as each is one long chain of operations.
    const Pair one = term_at(waves, j, bits, turns).value;
    const Pair other = term_at(waves, j + kLanes, bits, turns).value;
    sum = {sum.real + (one.real + other.real), sum.imaginary + (one.imaginary + other.imaginary)};
    size = size + (size_of(one) + size_of(other));
  }
  return {{total(sum.real), total(sum.imaginary)}, total(size)};
}

WaveMoments sum_moments(const Waves& waves, const double* noise, double unit) {
  constexpr std::size_t kMostTerms = 256;
  const Value bits = Ops::splat(waves.rate.real() * std::numbers::log2e);
  const Value turns = Ops::splat(waves.rate.imag() * kTurns);
  const Value zero = Math::constant(0);
  Pair sums[2][2] = {{{zero, zero}, {zero, zero}},
                     {{zero, zero}, {zero, zero}}};  // By vector and power.
  Value sizes[2] = {zero, zero};
  Value variances[2] = {zero, zero};
  for (std::size_t first = 0; first < waves.count; first += kMostTerms) {
    // The terms come first, since they and the sums do not fit in the registers together.
    Term terms[kMostTerms / kLanes];
    const std::size_t vectors = std::min(kMostTerms, waves.count - first) / kLanes;
    for (std::size_t i = 0; i < vectors; i += 2) {
      terms[i] = term_at(waves, first + i * kLanes, bits, turns);
      terms[i + 1] = term_at(waves, first + (i + 1) * kLanes, bits, turns);
    }
    const auto add = [&](std::size_t i, Pair(&to)[2]) {
      const Pair term = terms[i].value;
      const Value t = load(waves.t + first + i * kLanes) * Ops::splat(unit);
      const Value deviation = load(noise + first + i * kLanes) * terms[i].modulus;
      to[0] = {to[0].real + term.real, to[0].imaginary + term.imaginary};
      to[1] = {Ops::fma(term.real, t, to[1].real), Ops::fma(term.imaginary, t, to[1].imaginary)};
      sizes[0] = sizes[0] + size_of(term);
      sizes[1] = Ops::fma(size_of(term), t, sizes[1]);
      variances[0] = Ops::fma(deviation, deviation, variances[0]);
      variances[1] = Ops::fma(deviation * t, deviation * t, variances[1]);
    };
    for (std::size_t i = 0; i < vectors; i += 2) {
      add(i, sums[0]);
      add(i + 1, sums[1]);
    }
  }
  WaveMoments found{};
  for (std::size_t power = 0; power < 2; ++power) {
    double lanes[2][2 * kLanes];
    for (std::size_t vector = 0; vector < 2; ++vector) {
      hn::StoreU(sums[vector][power].real, Doubles(), lanes[0] + vector * kLanes);
      hn::StoreU(sums[vector][power].imaginary, Doubles(), lanes[1] + vector * kLanes);
    }
    std::complex<double> by_parity[2];
    for (std::size_t lane = 0; lane < 2 * kLanes; ++lane)
      by_parity[lane % 2] += std::complex(lanes[0][lane], lanes[1][lane]);
    found.sum[power] = by_parity[0] + by_parity[1];
    found.alternating[power] = by_parity[0] - by_parity[1];
    found.size[power] = total(sizes[power]);
    found.variance[power] = total(variances[power]);
  }
  return found;
}

HWY_INLINE Pair by_powers(const FilonPanel& panel, Value omega, std::size_t terms) {
  const Value square = omega * omega;
  Value parts[2][2] = {{Math::constant(0), Math::constant(0)},
                       {Math::constant(0), Math::constant(0)}};
  for (std::size_t k = terms; k > 0; k -= 2) {
    CARMATS_UNROLL
    for (std::size_t i = 0; i < 4; ++i) {
      Value& sum = parts[i / 2][i % 2];
      sum = Ops::fma(sum, square, Ops::splat(panel.of_powers[i / 2][k - 2 + i % 2]));
    }
  }
  return {Ops::fma(parts[0][1], omega, parts[0][0]), Ops::fma(parts[1][1], omega, parts[1][0])};
}

HWY_INLINE Pair by_bessels(const FilonPanel& panel, Value omega) {
  const Value inverse = Math::constant(1) / omega;
  const Pair wave = polar(inverse, omega * Math::constant(kTurns));
  Value earlier = wave.real;  // j_(-1)
  Value bessel = wave.imaginary;
  Value factor = inverse;
  Pair sum{Math::constant(0), Math::constant(0)};
  for (std::size_t k = 0; k < FilonPanel::kOrders; ++k) {
    sum = {Ops::fma(bessel, Ops::splat(panel.of_bessels[0][k]), sum.real),
           Ops::fma(bessel, Ops::splat(panel.of_bessels[1][k]), sum.imaginary)};
    const Value next = hn::MulSub(factor, bessel, earlier);
    earlier = bessel;
    bessel = next;
    factor = factor + (inverse + inverse);
  }
  return sum;
}

void integrate_all(std::span<const FilonPanel> panels, double accuracy, const double* x,
                   std::size_t count, double* sums) {
  // A panel's integral is below 1 / ω, and a series of powers is off by its first missing term.
  const Value negligible = Ops::splat(std::min(1e15, 3 / accuracy));
  const bool is_rough = accuracy > 1e-10;
  const std::size_t terms[] = {is_rough ? 4U : 6U, is_rough ? 10U : 14U,
                               is_rough ? 28U : FilonPanel::kPowers};
  for (std::size_t j = 0; j < count; j += kLanes) {
    const Value points = load(x + j);
    Value sum = Math::constant(0);
    for (const FilonPanel& panel : panels) {
      const Value omega = (points - Ops::splat(panel.phase_slope)) * Ops::splat(panel.half_width);
      const Value size = hn::Abs(omega);
      const auto counts = size < negligible;
      if (!Ops::any(counts)) continue;
      const auto is_small = size < Math::constant(FilonPanel::kLeastBesselArgument);
      Pair value{Math::constant(0), Math::constant(0)};
      if (Ops::any(is_small)) {
        value = by_powers(panel, omega,
                          terms[Ops::any(size > Math::constant(0.3))     ? 2
                                : Ops::any(size > Math::constant(0.005)) ? 1
                                                                         : 0]);
      }
      if (!hn::AllTrue(Doubles(), is_small)) {
        const Pair far = by_bessels(panel, omega);
        value = {Ops::select(is_small, value.real, far.real),
                 Ops::select(is_small, value.imaginary, far.imaginary)};
      }
      const Pair wave = polar(Math::constant(1), points * Ops::splat(-panel.middle * kTurns));
      sum = sum +
            Ops::or_zero(counts, Ops::fma(value.real, wave.imaginary, value.imaginary * wave.real));
    }
    hn::StoreU(sum, Doubles(), sums + j);
  }
}

}  // namespace
}  // namespace carmats::CARMATS_TARGET
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace carmats {

HWY_EXPORT(exponentiate_all);
HWY_EXPORT(sum_plain);
HWY_EXPORT(sum_moments);
HWY_EXPORT(integrate_all);

void exponentiate(double* real, double* imaginary, std::size_t count) {
  HWY_DYNAMIC_DISPATCH(exponentiate_all)(real, imaginary, count);
}

WaveSum sum_waves(const Waves& waves) { return HWY_DYNAMIC_DISPATCH(sum_plain)(waves); }

WaveMoments sum_waves(const Waves& waves, const double* noise, double unit) {
  return HWY_DYNAMIC_DISPATCH(sum_moments)(waves, noise, unit);
}

void integrate_panels(std::span<const FilonPanel> panels, double accuracy, const double* x,
                      std::size_t count, double* sums) {
  HWY_DYNAMIC_DISPATCH(integrate_all)(panels, accuracy, x, count, sums);
}

}  // namespace carmats
#endif
