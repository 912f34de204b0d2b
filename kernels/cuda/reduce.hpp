#pragma once

#include "kernels/observe.hpp"

/// Kernels that reduce a batch where it was made.
namespace carmats::gpu {

template <class Real>
struct ApplyFunctionals {
  Observer<Real> observer;
  std::uint64_t count;

  [[nodiscard]] CARMATS_SHARED std::uint64_t threads() const { return count * observer.paths; }
  CARMATS_SHARED void operator()(std::uint64_t thread) const { observer.apply_functional(thread); }
};

template <class Real>
struct SumPowers {
  Observer<Real> observer;
  const PowerSums* wanted;
  std::uint64_t count;
  std::uint64_t blocks;
  double* sums;

  [[nodiscard]] CARMATS_SHARED std::uint64_t threads() const { return count * blocks; }
  CARMATS_SHARED void operator()(std::uint64_t thread) const {
    observer.sum_powers(wanted[thread % count], thread / count, sums);
  }
};

/// Whole numbers add up the same in any order, so atomics keep the result deterministic.
template <class Real>
struct CountBins {
  Observer<Real> observer;
  const Counts* wanted;
  std::uint64_t count;
  std::uint64_t* bins;

  [[nodiscard]] CARMATS_SHARED std::uint64_t threads() const { return count * observer.paths; }
  CARMATS_SHARED void operator()(std::uint64_t thread) const {
    std::uint64_t* bin = bins + observer.bin(wanted[thread % count], thread / count);
#ifdef __CUDA_ARCH__
    atomicAdd(reinterpret_cast<unsigned long long*>(bin), 1ULL);
#else
    ++*bin;
#endif
  }
};

template <class Real>
struct KeepSamples {
  Observer<Real> observer;
  const Standardised* wanted;
  std::uint64_t count;
  double* samples;

  [[nodiscard]] CARMATS_SHARED std::uint64_t threads() const { return count * observer.paths; }
  CARMATS_SHARED void operator()(std::uint64_t thread) const {
    samples[thread] = observer.standardised(wanted[thread % count], thread / count);
  }
};

}  // namespace carmats::gpu
