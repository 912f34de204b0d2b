// The arithmetic of one jump, written once for the GPU and every CPU instruction set.
#if defined(CARMATS_JUMP_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_JUMP_INL
#undef CARMATS_JUMP_INL
#else
#define CARMATS_JUMP_INL
#endif

#include "kernels/elementary-inl.hpp"

namespace carmats::CARMATS_TARGET {

/// Random variables from 32-bit words.
template <class Ops>
struct Variates : Elementary<Ops> {
  using Math = Elementary<Ops>;
  using Math::constant;
  using Value = typename Ops::Value;
  using Word = typename Ops::Word;

  static CARMATS_SHARED Value top_bits(Word word) {
    return Ops::to_real(Ops::template right<1>(word));
  }
  /// All but the lowest bit, which top_bits drops. On AVX-512 GCC 12 makes a whole NOT wait for
  /// whatever its register held, and that chains each row of a loop to the one before.
  static CARMATS_SHARED Word flipped(Word word) { return word ^ Ops::word(0xFFFFFFFE); }

  /// (top 31 bits + ½) / 2^31: never 0, and 1 only by rounding to single precision.
  static CARMATS_SHARED Value uniform(Word word) {
    return Ops::fma(top_bits(word), constant(0x1p-31), constant(0x1p-32));
  }

  /// 2 uniform - 1
  static CARMATS_SHARED Value position(Word word) {
    return Ops::fma(top_bits(word), constant(0x1p-30), constant(0x1p-31 - 1));
  }

  /// The position that is left once the top bits have chosen a step.
  static CARMATS_SHARED Value position_in_slot(Word word) {
    return position((Ops::template left<stream::kSlotBits>(word) & Ops::word(0xFFFFFFFF)) |
                    Ops::word(stream::kGroupSteps / 2));
  }

  /// mantissa - 1 for the parts of 1 - shortfall, with the digits that rounding loses near 1.
  static CARMATS_SHARED Value exact_excess(typename Math::Parts parts, Value shortfall) {
    return Ops::select(parts.exponent == constant(0), constant(0) - shortfall,
                       parts.mantissa - constant(1));
  }

  /// The logarithm of value = 1 - shortfall, accurate at both ends.
  static CARMATS_SHARED Value log_below_one(Value value, Value shortfall) {
    if constexpr (Math::kNative) {
      constexpr double kLog = -1.4426950408889634;
      const Value series = Math::horner(shortfall, kLog, kLog / 2, kLog / 3, kLog / 4, kLog / 5);
      return Ops::select(shortfall < constant(0.0625), series * shortfall, Math::log(value));
    } else {
      const auto parts = Math::split(value);
      return Math::log_near_one(exact_excess(parts, shortfall), parts.exponent);
    }
  }

  static CARMATS_SHARED Value log_uniform(Word word) {
    return log_below_one(uniform(word), uniform(flipped(word)));
  }

  /// Two independent standard normals (Box and Muller).
  static CARMATS_SHARED void normals(Word radial, Word angular, Value& first, Value& second) {
    const Value radius = Ops::sqrt(log_uniform(radial) * constant(-1.3862943611198906));
    if constexpr (Math::kNative) {
      const Value angle = position(angular) * constant(3.141592653589793);
      first = radius * Ops::cos(angle);
      second = radius * Ops::sin(angle);
    } else {
      const Value half = position(angular) * constant(1.5707963267948966);
      const Value square = half * half;
      const Value sine = half * Math::template wave<1>(square);
      const Value doubled = (radius + radius) * sine;
      first = radius - doubled * sine;
      second = doubled * Math::template wave<0>(square);
    }
  }
};

/// The arrivals of a band, as -log of a running product of uniforms. The product's exponent is
/// exact, so late arrivals are as sharp in single precision as early ones.
template <class Ops>
struct Arrivals {
  using Math = Variates<Ops>;
  using Value = typename Ops::Value;

  Value depth;  ///< The arrival is depth - log(1 + excess).
  Value excess;
  Value mantissa;  ///< 1 + excess

  static CARMATS_SHARED Arrivals first(typename Ops::Word gap) {
    const auto parts = Math::split(Math::uniform(gap));
    return {Math::constant(0) - parts.exponent,
            Math::exact_excess(parts, Math::uniform(Math::flipped(gap))), parts.mantissa};
  }

  /// Only the first of a series is often so near 0 as to need relative accuracy.
  [[nodiscard]] CARMATS_SHARED Value log_mantissa(bool is_first) const {
    return Math::kNative && !is_first ? Math::log(mantissa)
                                      : Math::log_near_one(excess, Math::constant(0));
  }

  CARMATS_SHARED void advance(typename Ops::Word gap) { multiply(Math::uniform(gap)); }

  CARMATS_SHARED void multiply(Value factor) {
    const auto parts = Math::split(mantissa * factor);
    depth = depth - parts.exponent;
    excess = parts.mantissa - Math::constant(1);
    mantissa = parts.mantissa;
  }
};

template <class Ops>
struct JumpSizes : Variates<Ops> {
  using Math = Variates<Ops>;
  using Math::constant;
  using Real = typename Ops::Real;
  using Value = typename Ops::Value;
  using Word = typename Ops::Word;

  /// The log size of an arrival that is not kept.
  static constexpr double kNoJump = -1e30;

  /// log x = log_unit - log(arrival) / α
  static CARMATS_SHARED Value log_stable(const Source<Real>& source, Value arrival,
                                         Value log_unit) {
    return Ops::fma(Math::log(arrival), Ops::splat(-source.inverse_alpha), log_unit);
  }

  /// A lower bound on log uniform(word), within 0.09: a float's bits are a chord of its logarithm.
  static CARMATS_SHARED Value raw_log(Word word) {
    return Ops::to_real(
        Ops::template right < Math::kSingle ? 0 : 32 > (Ops::bits(Math::top_bits(word))));
  }

  /// A bound that proves, for most small jumps and without a logarithm, that x is not tempered.
  struct Bound {
    Value per_e;
    Value per_u;
    Value offset;

    CARMATS_SHARED explicit Bound(const Source<Real>& source) {
      constexpr Real kBit = Math::kSingle ? 0x1p-23 : 0x1p-20;
      const Real power_of_u = source.law == SizeLaw::minimum ? source.inverse_alpha : 0;
      per_e = Ops::splat(source.inverse_p * kBit);
      per_u = Ops::splat(power_of_u * kBit);
      offset =
          Ops::splat(source.bound_offset - (Math::kBias + 31) * (source.inverse_p + power_of_u));
    }

    [[nodiscard]] CARMATS_SHARED auto may_temper(Value log_x, Word e, Word u) const {
      return log_x > Ops::fma(raw_log(e), per_e, Ops::fma(raw_log(u), per_u, offset));
    }
  };

  /// An exponential variate in bits, over the shape if V is gamma. That far tail takes 16 more bits
  /// from the time word.
  static CARMATS_SHARED Value exponential(const Source<Real>& source, Word time, Word e) {
    const Word upper = Math::flipped(e);
    if (source.inverse_shape == 0) return constant(0) - Math::log_uniform(upper);
    const Value low_bits =
        Ops::fma(Ops::to_real(time & Ops::word(0xFFFF)), constant(0x1p-47), constant(0x1p-48));
    const Value fine = Ops::fma(Math::top_bits(upper), constant(0x1p-31), low_bits);
    const Value shortfall =
        Ops::fma(Math::top_bits(e), constant(0x1p-31), constant(0x1p-31) - low_bits);
    return Math::log_below_one(fine, shortfall) * Ops::splat(-source.inverse_shape);
  }

  /// y = T^p in units of the source's scale, as a logarithm. For a gamma V, E / V is Lomax, so
  /// no gamma sampler is needed.
  static CARMATS_SHARED Value log_y(const Source<Real>& source, Value exponential) {
    return source.inverse_shape == 0 ? Math::log(exponential)
                                     : Math::log_power_less_one(exponential);
  }

  /// The log size under the laws `minimum` and `rejection`.
  static CARMATS_SHARED Value tempered(const Source<Real>& source, Value log_x, Value log_y,
                                       Word u) {
    const Value log_t = Ops::fma(log_y, Ops::splat(source.inverse_p), Ops::splat(source.log_scale));
    const Value capped = Ops::min(log_x, constant(Math::kBias + 1));
    if (source.law == SizeLaw::rejection) {
      return Ops::select(log_x < log_t, capped, constant(kNoJump));
    }
    return Ops::min(capped,
                    Ops::fma(Math::log(Math::uniform(u)), Ops::splat(source.inverse_alpha), log_t));
  }
};

/// The log size under the laws `table` and `inverse`, one lane at a time.
template <class Real>
CARMATS_SHARED Real tabulated(const Source<Real>& source, const Piece<Real>* all, Real log_x,
                              std::uint32_t e) {
  using Ops = ScalarOps<Real>;
  using Math = JumpSizes<Ops>;
  constexpr auto kNoJump = static_cast<Real>(Math::kNoJump);
  if (log_x == kNoJump) return kNoJump;
  const Real capped = Ops::min(log_x, Math::kBias);
  const Real key = source.law == SizeLaw::inverse ? log_x : Math::power(capped);
  const Real value = piece_value(all + source.first_piece, source.pieces, key);
  if (source.law == SizeLaw::inverse) return Ops::min(value, Math::kBias + 1);
  return Math::uniform(e) <= value ? capped : kNoJump;
}

}  // namespace carmats::CARMATS_TARGET

#endif
