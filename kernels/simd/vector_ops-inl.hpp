// The operations of ScalarOps on Highway's vectors.
#if defined(CARMATS_VECTOR_OPS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_VECTOR_OPS_INL
#undef CARMATS_VECTOR_OPS_INL
#else
#define CARMATS_VECTOR_OPS_INL
#endif

namespace carmats::CARMATS_TARGET {

namespace hn = hwy::HWY_NAMESPACE;

template <class RealType>
struct VectorOps {
  using Real = RealType;
  using Unsigned = hwy::MakeUnsigned<Real>;
  using Reals = hn::ScalableTag<Real>;
  using Words = hn::RebindToUnsigned<Reals>;
  using Value = hn::Vec<Reals>;
  using Word = hn::Vec<Words>;
  using Mask = hn::Mask<Reals>;

  static constexpr std::uint32_t kLanes = hn::MaxLanes(Reals());

  static HWY_INLINE Value splat(Real value) { return hn::Set(Reals(), value); }
  static HWY_INLINE Word word(Unsigned value) { return hn::Set(Words(), value); }
  static HWY_INLINE Value min(Value a, Value b) { return hn::Min(a, b); }
  static HWY_INLINE Value max(Value a, Value b) { return hn::Max(a, b); }
  static HWY_INLINE Value sqrt(Value a) { return hn::Sqrt(a); }
  static HWY_INLINE Value fma(Value a, Value b, Value c) { return hn::MulAdd(a, b, c); }
  static HWY_INLINE Value select(Mask mask, Value a, Value b) { return hn::IfThenElse(mask, a, b); }
  static HWY_INLINE Value or_zero(Mask mask, Value a) { return hn::IfThenElseZero(mask, a); }
  static HWY_INLINE bool any(Mask mask) { return !hn::AllFalse(Reals(), mask); }
  static HWY_INLINE Word bits(Value a) { return hn::BitCast(Words(), a); }
  static HWY_INLINE Value from_bits(Word a) { return hn::BitCast(Reals(), a); }
  static HWY_INLINE Value load(const Real* from) { return hn::Load(Reals(), from); }
  static HWY_INLINE Word load(const Unsigned* from) { return hn::Load(Words(), from); }
  static HWY_INLINE void store(Value a, Real* to) { hn::Store(a, Reals(), to); }
  static HWY_INLINE void store(Word a, Unsigned* to) { hn::Store(a, Words(), to); }

  template <int kBits>
  static HWY_INLINE Word left(Word a) {
    return hn::ShiftLeft<kBits>(a);
  }

  template <int kBits>
  static HWY_INLINE Word right(Word a) {
    if constexpr (kBits == 0) {
      return a;
    } else {
      return hn::ShiftRight<kBits>(a);
    }
  }

  static HWY_INLINE Word right_by(Word a, int bits) { return hn::ShiftRightSame(a, bits); }

  static HWY_INLINE Word spread_sign(Word a) {
    return hn::BitCast(Words(), hn::BroadcastSignBit(hn::BitCast(hn::RebindToSigned<Reals>(), a)));
  }

  static HWY_INLINE Value to_signed_real(Word a) {
    if constexpr (sizeof(Real) == 4) {
      return to_real(a);
    } else {
      return to_real(a ^ word(0x80000000)) - splat(0x1p31);
    }
  }

  static HWY_INLINE Value to_real(Word a) {
    if constexpr (sizeof(Real) == 4) {
      return hn::ConvertTo(Reals(), hn::BitCast(hn::RebindToSigned<Reals>(), a));
    } else {
      return from_bits(a | bits(splat(0x1p52))) - splat(0x1p52);
    }
  }
};

}  // namespace carmats::CARMATS_TARGET

#endif
