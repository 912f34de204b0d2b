// The operations of ScalarOps, and Philox, on Highway's vectors.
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

  static HWY_INLINE Value to_real(Word a) {
    if constexpr (sizeof(Real) == 4) {
      return hn::ConvertTo(Reals(), hn::BitCast(hn::RebindToSigned<Reals>(), a));
    } else {
      return from_bits(a | bits(splat(0x1p52))) - splat(0x1p52);
    }
  }
};

/// Philox for one series in each lane: counters that differ in x, z and w, and share y.
///
/// Words live in the low halves of 64-bit lanes, where the widening multiply wants them, so single
/// precision runs its even and its odd lanes as two such streams.
template <class Real>
class VectorPhilox {
 public:
  using Ops = VectorOps<Real>;
  using Unsigned = typename Ops::Unsigned;
  using Word = typename Ops::Word;

  struct Words {
    Word x;
    Word y;
    Word z;
    Word w;
  };

  explicit VectorPhilox(std::uint64_t seed) : seed_(seed) {
    for (std::uint32_t round = 0; round < kPhiloxRounds; ++round) {
      low_keys_[round] =
          hn::Set(Wide(), static_cast<std::uint32_t>(seed + round * kPhiloxKeyStepLow));
      high_keys_[round] =
          hn::Set(Wide(), static_cast<std::uint32_t>((seed >> 32) + round * kPhiloxKeyStepHigh));
    }
  }

  HWY_INLINE void aim(Word x, Word z, Word w) {
    x_ = x;
    z_ = z;
    w_ = w;
  }

#if HWY_TARGET == HWY_SCALAR
  HWY_INLINE Words operator()(std::uint32_t y) const {
    const auto lane = [](Word word) { return static_cast<std::uint32_t>(hn::GetLane(word)); };
    const Block block = philox({lane(x_), y, lane(z_), lane(w_)}, seed_);
    return {Ops::word(block.x), Ops::word(block.y), Ops::word(block.z), Ops::word(block.w)};
  }
#else
  HWY_INLINE Words operator()(std::uint32_t y) const {
    State even{hn::BitCast(Wide(), x_), hn::Set(Wide(), y), hn::BitCast(Wide(), z_),
               hn::BitCast(Wide(), w_)};
    if constexpr (sizeof(Real) == 8) {
      CARMATS_UNROLL
      for (int round = 0; round < kPhiloxRounds; ++round) even = mix(even, round);
      const Word low = Ops::word(0xFFFFFFFF);
      return {even.x & low, even.y & low, even.z & low, even.w & low};
    } else {
      State odd{high(even.x), even.y, high(even.z), high(even.w)};
      CARMATS_UNROLL
      for (int round = 0; round < kPhiloxRounds; ++round) {
        even = mix(even, round);
        odd = mix(odd, round);
      }
      return {merge(even.x, odd.x), merge(even.y, odd.y), merge(even.z, odd.z),
              merge(even.w, odd.w)};
    }
  }
#endif

 private:
  using Wide = hn::ScalableTag<std::uint64_t>;
  using Narrow = hn::ScalableTag<std::uint32_t>;
  using Pair = hn::Vec<Wide>;

#if HWY_TARGET != HWY_SCALAR
  struct State {
    Pair x;
    Pair y;
    Pair z;
    Pair w;
  };

  /// Swaps the halves of each lane. A shuffle leaves the multiplier's port free; a shift may not.
  static HWY_INLINE Pair high(Pair a) {
    return hn::BitCast(Wide(), hn::Shuffle2301(hn::BitCast(Narrow(), a)));
  }

  static HWY_INLINE auto merge(Pair even, Pair odd) {
    return hn::OddEven(hn::BitCast(Narrow(), high(odd)), hn::BitCast(Narrow(), even));
  }

  [[nodiscard]] HWY_INLINE State mix(const State& state, int round) const {
    const Pair from_x =
        hn::MulEven(hn::BitCast(Narrow(), state.x), hn::Set(Narrow(), kPhiloxMultiplierX));
    const Pair from_z =
        hn::MulEven(hn::BitCast(Narrow(), state.z), hn::Set(Narrow(), kPhiloxMultiplierZ));
    return {hn::Xor3(high(from_z), state.y, low_keys_[round]), from_z,
            hn::Xor3(high(from_x), state.w, high_keys_[round]), from_x};
  }
#endif

  Pair low_keys_[kPhiloxRounds];
  Pair high_keys_[kPhiloxRounds];
  Word x_{};
  Word z_{};
  Word w_{};
  [[maybe_unused]] std::uint64_t seed_;
};

}  // namespace carmats::CARMATS_TARGET

#endif
