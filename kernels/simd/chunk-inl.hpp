// The jumps that pass together from one stage of a series to the next.
#if defined(CARMATS_CHUNK_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_CHUNK_INL
#undef CARMATS_CHUNK_INL
#else
#define CARMATS_CHUNK_INL
#endif

#include "kernels/simd/vector_ops-inl.hpp"

namespace carmats::CARMATS_TARGET {

/// Sums restart with each chunk, so that small jumps are not rounded away against large ones.
inline constexpr std::uint32_t kChunkRows = 32;

/// A number for each jump of a chunk. Row j holds the j-th jump of every lane.
template <class Number>
struct Rows {
  using Tag = hn::ScalableTag<Number>;
  static constexpr std::size_t kLanes = hn::MaxLanes(Tag());

  HWY_INLINE hn::Vec<Tag> operator[](std::size_t row) const {
    return hn::Load(Tag(), entries + row * kLanes);
  }
  HWY_INLINE void set(std::size_t row, hn::Vec<Tag> value) {
    hn::Store(value, Tag(), entries + row * kLanes);
  }

  HWY_ALIGN Number entries[kChunkRows * kLanes];
};

template <class Real>
struct Chunk {
  using Unsigned = typename VectorOps<Real>::Unsigned;

  Rows<Real> sizes;
  Rows<Unsigned> times;
  Rows<Unsigned> e;
  Rows<Unsigned> u;
};

}  // namespace carmats::CARMATS_TARGET

#endif
