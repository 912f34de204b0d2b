// Turns a chunk's stable sizes into tempered ones.
#if defined(CARMATS_TEMPERING_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CARMATS_TEMPERING_INL
#undef CARMATS_TEMPERING_INL
#else
#define CARMATS_TEMPERING_INL
#endif

#include "kernels/jump-inl.hpp"
#include "kernels/simd/chunk-inl.hpp"

namespace carmats::CARMATS_TARGET {

/// For the laws `minimum` and `rejection`. Only the doubtful jumps change: those that the bound
/// cannot prove untempered. The sizes are logarithms if kLogs, and plain otherwise.
template <class Real, bool kLogs>
class ChunkTemperer {
 public:
  using Ops = VectorOps<Real>;
  using Value = typename Ops::Value;

  /// `log_bound(j)` is at least log x in row j.
  template <class LogBound>
  static HWY_INLINE void temper(const Source<Real>& source, Chunk<Real>& chunk, std::uint32_t count,
                                const LogBound& log_bound) {
    const typename Math::Bound bound(source);
    Doubts doubts{};
    for (std::uint32_t j = 0; j < count; ++j) {
      hn::StoreMaskBits(Reals(), bound.may_temper(log_bound(j), chunk.e[j], chunk.u[j]),
                        doubts.row(j));
    }
    // Sizes fall along a series, so the rows that are worth tempering whole come first.
    std::uint32_t word = 0;
    while (word < kWords && std::popcount(doubts.words[word]) > int{kWordRows * kFewLanes}) ++word;
    if (word > 0) temper_rows(source, chunk, std::min(count, word * kWordRows), doubts);
    if (std::any_of(doubts.words + word, doubts.words + kWords, std::identity())) {
      temper_packed(source, chunk, word, doubts);
    }
  }

 private:
  using Math = JumpSizes<Ops>;
  using Reals = typename Ops::Reals;

  static constexpr std::uint32_t kLanes = Ops::kLanes;
  static constexpr std::uint32_t kRowBits = std::max(kLanes, 8U);
  static constexpr std::uint32_t kWordRows = 64 / kRowBits;
  static constexpr std::uint32_t kWords = kChunkRows / kWordRows;
  /// Moving more jumps than this out of a row and back costs as much as tempering all of it.
  static constexpr std::uint32_t kFewLanes = std::min(kLanes / 2, 2U);

  static_assert(std::endian::native == std::endian::little);

  /// A bit for each jump.
  struct Doubts {
    std::uint64_t words[kWords + 1];  // Highway may touch eight bytes from any row.

    std::uint8_t* row(std::uint32_t j) {
      return reinterpret_cast<std::uint8_t*>(words) + j * (kRowBits / 8);
    }
  };

  static HWY_NOINLINE void temper_rows(const Source<Real>& given, Chunk<Real>& chunk,
                                       std::uint32_t count, Doubts& doubts) {
    const Source<Real> source = given;
    Value log_y[kChunkRows];
    for (std::uint32_t j = 0; j < count; ++j)
      log_y[j] = Math::exponential(source, chunk.times[j], chunk.e[j]);
    for (std::uint32_t j = 0; j < count; ++j) log_y[j] = Math::log_y(source, log_y[j]);
    for (std::uint32_t j = 0; j < count; ++j) {
      const Value size = chunk.sizes[j];
      Value tempered = Math::tempered(source, kLogs ? size : Math::log(size), log_y[j], chunk.u[j]);
      if constexpr (!kLogs) {
        tempered =
            Ops::select(hn::LoadMaskBits(Reals(), doubts.row(j)), Math::power(tempered), size);
      }
      chunk.sizes.set(j, tempered);
    }
  }

  /// Gathers the doubtful jumps into full rows first. The results are the same, bit for bit.
  static HWY_NOINLINE void temper_packed(const Source<Real>& source, Chunk<Real>& chunk,
                                         std::uint32_t first_word, const Doubts& doubts) {
    Chunk<Real> packed;
    std::uint16_t places[kChunkRows * kLanes];
    std::uint32_t jumps = 0;
    for (std::uint32_t word = first_word; word < kWords; ++word) {
      jumps += std::popcount(doubts.words[word]);
    }
    if (jumps == 0) return;
    // The lanes past the last jump need some valid numbers.
    const std::uint32_t last = (jumps - 1) / kLanes;
    packed.sizes.set(last, Math::constant(1));
    for (auto* words : {&packed.times, &packed.e, &packed.u}) words->set(last, Ops::word(0));

    for (std::size_t word = first_word, i = 0; word < kWords; ++word) {
      for (std::uint64_t bits = doubts.words[word]; bits != 0; bits &= bits - 1, ++i) {
        const std::size_t bit = 64 * word + std::countr_zero(bits);
        const std::size_t place = bit / kRowBits * kLanes + bit % kRowBits;
        places[i] = static_cast<std::uint16_t>(place);
        packed.sizes.entries[i] = chunk.sizes.entries[place];
        packed.times.entries[i] = chunk.times.entries[place];
        packed.e.entries[i] = chunk.e.entries[place];
        packed.u.entries[i] = chunk.u.entries[place];
      }
    }
    Doubts all;
    std::fill(std::begin(all.words), std::end(all.words), ~std::uint64_t{0});
    temper_rows(source, packed, last + 1, all);
    for (std::size_t i = 0; i < jumps; ++i)
      chunk.sizes.entries[places[i]] = packed.sizes.entries[i];
  }
};

/// For the laws `table` and `inverse`, on logarithms.
template <class Real>
void temper_by_table(const Source<Real>& source, const Piece<Real>* pieces, Chunk<Real>& chunk,
                     std::uint32_t count) {
  for (std::uint32_t i = 0; i < count * VectorOps<Real>::kLanes; ++i) {
    Real& log_size = chunk.sizes.entries[i];
    log_size = tabulated(source, pieces, log_size, static_cast<std::uint32_t>(chunk.e.entries[i]));
  }
}

}  // namespace carmats::CARMATS_TARGET

#endif
