#pragma once

// Marks code that the host and the GPU share.
#ifdef __CUDACC__
#define CARMATS_SHARED __host__ __device__ __forceinline__
#else
#define CARMATS_SHARED inline __attribute__((always_inline))
#endif

// Register arrays stay out of memory only if their loops are unrolled.
#if defined(__CUDA_ARCH__) || defined(__clang__)
#define CARMATS_UNROLL _Pragma("unroll")
#elif defined(__CUDACC__)
#define CARMATS_UNROLL
#else
#define CARMATS_UNROLL _Pragma("GCC unroll 16")
#endif
