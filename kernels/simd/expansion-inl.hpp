// The stable sizes of a chunk of late arrivals, with no logarithm or power for each.
#if defined(CARMATS_EXPANSION_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_EXPANSION_INL
#undef CARMATS_EXPANSION_INL
#else
#define CARMATS_EXPANSION_INL
#endif

#include "kernels/jump-inl.hpp"

namespace carmats::CARMATS_TARGET {

/// x = x(middle) · (1 + ε)^(-1/α) by the binomial series, with ε = arrival / middle - 1.
template <class Ops>
class SizeExpansion {
 public:
  using Math = JumpSizes<Ops>;
  using Real = typename Ops::Real;
  using Value = typename Ops::Value;

  static constexpr int kDegree = Math::kSingle ? 6 : 10;

  /// The first term left out is at most (|ε| (1/α + kDegree/2))^(kDegree+1) / (kDegree+1)!. From
  /// this arrival on, it and the rest stay under 1e-7, or 1e-14 in double precision, within 40 of
  /// the middle. A chunk reaches 22 from it on average.
  static CARMATS_SHARED Real first_arrival(const Source<Real>& source) {
    return (Math::kSingle ? 125 : 165) * (source.inverse_alpha + Real{kDegree} / 2);
  }

  /// The middle is at start + middle_depth.
  CARMATS_SHARED SizeExpansion(const Source<Real>& source, Real log_unit, Real start,
                               Value middle_depth) {
    const Value middle = middle_depth + Ops::splat(start);
    slope_ = Math::constant(1) / middle;
    offset_ = Math::constant(0) - middle_depth * slope_;
    middle_size_ = Math::power(Ops::min(Math::log_stable(source, middle, Ops::splat(log_unit)),
                                        Math::constant(Math::kBias + 1)));
    Real coefficient = 1;
    CARMATS_UNROLL
    for (int k = 0; k <= kDegree; ++k) {
      coefficients_[k] = Ops::splat(coefficient);
      coefficient *=
          (source.inverse_alpha + static_cast<Real>(k)) * static_cast<Real>(-1.0 / (k + 1));
    }
  }

  /// For the arrival start + depth - log(1 + excess).
  [[nodiscard]] CARMATS_SHARED Value size(Value depth, Value excess) const {
    const Value epsilon = Ops::fma(less_log(depth, excess), slope_, offset_);
    Value sum = coefficients_[kDegree];
    CARMATS_UNROLL
    for (int k = kDegree - 1; k >= 0; --k) sum = Ops::fma(sum, epsilon, coefficients_[k]);
    return sum * middle_size_;
  }

 private:
  static CARMATS_SHARED Value less_log(Value depth, Value excess) {
    if constexpr (Math::kSingle) {
      // Minimax, good to 1e-4. So late an arrival moves x by under 1e-6 for that.
      const Value ratio = Math::horner(excess, -1.44176065, 0.724904162, -0.51750939, 0.32962972);
      return Ops::fma(ratio, excess, depth);
    } else {
      return depth - Math::log_near_one(excess, Math::constant(0));
    }
  }

  Value slope_;
  Value offset_;
  Value middle_size_;
  Value coefficients_[kDegree + 1];
};

}  // namespace carmats::CARMATS_TARGET

#endif
