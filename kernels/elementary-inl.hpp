// Logarithms, powers and sines for any Ops. Like every -inl header it is compiled once for each
// instruction set, into the namespace CARMATS_TARGET, so its guard follows Highway's toggle.
#if defined(CARMATS_ELEMENTARY_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_ELEMENTARY_INL
#undef CARMATS_ELEMENTARY_INL
#else
#define CARMATS_ELEMENTARY_INL
#endif

namespace carmats::CARMATS_TARGET {

/// Good to about 3e-7 relative in single precision, and 3e-16 in double. Logarithms are to base 2.
template <class Ops>
struct Elementary {
  using Real = typename Ops::Real;
  using Unsigned = typename Ops::Unsigned;
  using Value = typename Ops::Value;
  using Word = typename Ops::Word;

  static constexpr bool kSingle = sizeof(Real) == 4;
  /// The hardware has them, good to about 2e-7 absolute in a logarithm near 0.
  static constexpr bool kNative = requires(Value x) { Ops::log2(x); };
  static constexpr int kFractionBits = kSingle ? 23 : 52;
  static constexpr int kBias = kSingle ? 127 : 1023;
  /// Powers below this count as zero, which keeps slow subnormal numbers out of the sums.
  static constexpr Real kSmallestLog = kSingle ? -100 : -900;

  static CARMATS_SHARED Value constant(double value) {
    return Ops::splat(static_cast<Real>(value));
  }

  template <class... Higher>
  static CARMATS_SHARED Value horner(Value x, double lowest, Higher... higher) {
    if constexpr (sizeof...(higher) == 0) {
      return constant(lowest);
    } else {
      return Ops::fma(horner(x, higher...), x, constant(lowest));
    }
  }

  /// x = mantissa · 2^exponent, with the mantissa in [√½, √2).
  struct Parts {
    Value exponent;
    Value mantissa;
  };

  static CARMATS_SHARED Parts split(Value x) {
    constexpr Unsigned kUnit = Unsigned{1} << kFractionBits;
    constexpr auto kRootHalf = static_cast<Unsigned>(kSingle ? 0x3F3504F3 : 0x3FE6A09E667F3BCD);
    const Word shifted = Ops::bits(x) + Ops::word(kBias * kUnit - kRootHalf);
    return {Ops::to_real(Ops::template right<kFractionBits>(shifted)) - constant(kBias),
            Ops::from_bits((shifted & Ops::word(kUnit - 1)) + Ops::word(kRootHalf))};
  }

  /// offset + log(1 + f), for 1 + f in [√½, √2].
  static CARMATS_SHARED Value log_near_one(Value f, Value offset) {
    if constexpr (kSingle) {
      // Minimax; even and odd powers apart, which halves the latency.
      const Value square = f * f;
      const Value even = horner(square, 1.4426949, 0.480931163, 0.28686887, 0.235709623);
      const Value odd = horner(square, -0.721352458, -0.360263467, -0.248322815, -0.149733216);
      return Ops::fma(Ops::fma(odd, f, even), f, offset);
    } else {
      // 2 atanh(s) / ln 2
      constexpr double kTwo = 2.8853900817779268;
      const Value s = f / (f + constant(2));
      const Value square = s * s;
      const Value fourth = square * square;
      const Value even = horner(fourth, kTwo, kTwo / 5, kTwo / 9, kTwo / 13, kTwo / 17);
      const Value odd = horner(fourth, kTwo / 3, kTwo / 7, kTwo / 11, kTwo / 15, kTwo / 19);
      return Ops::fma(Ops::fma(odd, square, even), s, offset);
    }
  }

  /// For a positive, normal x.
  static CARMATS_SHARED Value log(Value x) {
    if constexpr (kNative) {
      return Ops::log2(x);
    } else {
      const Parts parts = split(x);
      return log_near_one(parts.mantissa - constant(1), parts.exponent);
    }
  }

  /// 2^x = scale · (1 + f · slope), for |x| < kBias + 1.5. The top of that range gives infinity.
  struct Power {
    Value scale;
    Value f;
    Value slope;
  };

  static CARMATS_SHARED Power power_parts(Value x) {
    // Adding this rounds x to a whole number, and leaves that number's exponent in the low bits.
    const Value shifter = constant((kSingle ? 0x1.8p23 : 0x1.8p52) + kBias);
    const Value shifted = x + shifter;
    const Value scale = Ops::from_bits(Ops::template left<kFractionBits>(Ops::bits(shifted)));
    const Value f = x - (shifted - shifter);
    if constexpr (kSingle) {
      return {scale, f,
              horner(f, 0.693147182, 0.240223482, 0.0555033311, 0.00966637302, 0.00134004361)};
    } else {
      // (ln 2)^k / k!
      const Value square = f * f;
      const Value odd =
          horner(square, 0.6931471805599453, 0.05550410866482158, 1.3333558146428443e-3,
                 1.5252733804059841e-5, 1.01780860092397e-7, 4.4455382718708116e-10);
      const Value even =
          horner(square, 0.24022650695910072, 9.618129107628477e-3, 1.540353039338161e-4,
                 1.321548679014431e-6, 7.054911620801123e-9, 2.5678435993488206e-11);
      return {scale, f, Ops::fma(even, f, odd)};
    }
  }

  /// 2^x for x up to kBias + 1.
  static CARMATS_SHARED Value power(Value x) {
    if constexpr (kNative) {
      return Ops::exp2(x);
    } else {
      const Power parts = power_parts(x);
      return Ops::or_zero(x > constant(kSmallestLog),
                          Ops::fma(parts.f, parts.slope, constant(1)) * parts.scale);
    }
  }

  /// 1 - 2^-z for z >= 0, without cancellation.
  static CARMATS_SHARED Value one_less_power(Value z) {
    const Power parts = power_parts(constant(0) - Ops::min(z, constant(80)));
    return (constant(1) - parts.scale) - parts.scale * parts.f * parts.slope;
  }

  /// log(2^z - 1) for z > 0, without overflow.
  static CARMATS_SHARED Value log_power_less_one(Value z) { return z + log(one_less_power(z)); }

  /// Σ_k (-square)^k / ((kFrom + 1) (kFrom + 2) ... (kFrom + 2k)): cos for 0, sin(θ) / θ for 1.
  template <int kFrom>
  static CARMATS_SHARED Value wave(Value square, double coefficient = 1) {
    if constexpr (kFrom >= (kSingle ? 11 : 20)) {
      return constant(coefficient);
    } else {
      const double next = -coefficient / ((kFrom + 1) * (kFrom + 2));
      return Ops::fma(wave<kFrom + 2>(square, next), square, constant(coefficient));
    }
  }
};

}  // namespace carmats::CARMATS_TARGET

#endif
