// SPDX-License-Identifier: GPL-3.0-or-later
// One vector of doubles, and the few operations on it that C's operators lack. Vector code is
// written once against this header and compiled once for each instruction set, by a file that first
// defines LANES as 8 (AVX-512), 4 (AVX2) or 2 (portable). No lane ever affects another.
#pragma once

#include "base/base.h"

// Other processors compile the portable code each time, and cpu_simd never asks for the copies.
#if !defined(LANES) || !defined(__x86_64__)
#undef LANES
#define LANES 2
#endif

#if LANES == 8
#include <immintrin.h>
#define LANES_TARGET __attribute__((target("avx512f,avx512dq,avx2,fma")))
#elif LANES == 4
#include <immintrin.h>
#define LANES_TARGET __attribute__((target("avx2,fma")))
#else
#define LANES_TARGET
#endif

#define LANES_FUNCTION static LANES_TARGET __attribute__((unused))
#define LANES_INLINE static inline LANES_TARGET __attribute__((always_inline, unused))
#define UNROLLED _Pragma("GCC unroll 16")

typedef double Lanes __attribute__((vector_size(8 * LANES)));
typedef uint64_t LaneBits __attribute__((vector_size(8 * LANES)));

LANES_INLINE Lanes lanes_of(double x)
{
    return x - (Lanes){0};
}

LANES_INLINE Lanes lanes_load(const double *from)
{
    Lanes x;
    memcpy(&x, from, sizeof x);
    return x;
}

LANES_INLINE void lanes_store(double *to, Lanes x)
{
    memcpy(to, &x, sizeof x);
}

// a b + c, fused where the instruction set has it.
LANES_INLINE Lanes lanes_fma(Lanes a, Lanes b, Lanes c)
{
#if LANES == 8
    return _mm512_fmadd_pd(a, b, c);
#elif LANES == 4
    return _mm256_fmadd_pd(a, b, c);
#else
    return a * b + c;
#endif
}

LANES_INLINE Lanes lanes_sqrt(Lanes x)
{
#if LANES == 8
    return _mm512_sqrt_pd(x);
#elif LANES == 4
    return _mm256_sqrt_pd(x);
#else
    return (Lanes){sqrt(x[0]), sqrt(x[1])};
#endif
}

// a < b ? yes : no
LANES_INLINE Lanes lanes_if_less(Lanes a, Lanes b, Lanes yes, Lanes no)
{
#if LANES == 8
    return _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), no, yes);
#elif LANES == 4
    return _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_LT_OQ));
#else
    const LaneBits less = (LaneBits)(a < b);
    return (Lanes)((less & (LaneBits)yes) | (~less & (LaneBits)no));
#endif
}

// Whether low <= x < high in every lane.
LANES_INLINE bool lanes_within(Lanes x, double low, double high)
{
#if LANES == 8
    const __mmask8 above = _mm512_cmp_pd_mask(x, lanes_of(low), _CMP_GE_OQ);
    return _mm512_mask_cmp_pd_mask(above, x, lanes_of(high), _CMP_LT_OQ) == 0xff;
#elif LANES == 4
    return _mm256_movemask_pd((Lanes)((x >= low) & (x < high))) == 0xf;
#else
    return x[0] >= low && x[0] < high && x[1] >= low && x[1] < high;
#endif
}

// Lane i of `first` and `second` gets rows[i][at] and rows[i][at + 1]. Loading neighbours together
// is about three times as fast as two gathers.
LANES_INLINE void lanes_load_pairs(const double *const *rows, size_t at, Lanes *first,
                                   Lanes *second)
{
#if LANES == 8
    Lanes half[2];
    UNROLLED
    for (size_t i = 0; i < 2; i++) {
        half[i] = _mm512_castpd128_pd512(_mm_loadu_pd(rows[i] + at));
        half[i] = _mm512_mask_broadcast_f64x2(half[i], 0x0c, _mm_loadu_pd(rows[i + 2] + at));
        half[i] = _mm512_mask_broadcast_f64x2(half[i], 0x30, _mm_loadu_pd(rows[i + 4] + at));
        half[i] = _mm512_mask_broadcast_f64x2(half[i], 0xc0, _mm_loadu_pd(rows[i + 6] + at));
    }
    *first = _mm512_unpacklo_pd(half[0], half[1]);
    *second = _mm512_unpackhi_pd(half[0], half[1]);
#elif LANES == 4
    const Lanes even = _mm256_loadu2_m128d(rows[2] + at, rows[0] + at);
    const Lanes odd = _mm256_loadu2_m128d(rows[3] + at, rows[1] + at);
    *first = _mm256_unpacklo_pd(even, odd);
    *second = _mm256_unpackhi_pd(even, odd);
#else
    *first = (Lanes){rows[0][at], rows[1][at]};
    *second = (Lanes){rows[0][at + 1], rows[1][at + 1]};
#endif
}
