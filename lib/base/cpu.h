// SPDX-License-Identifier: GPL-3.0-or-later
// Which vector instructions to use, decided at run time.
#pragma once

#include <stdint.h> // defines __GLIBC__

// In rising order: a processor that has one has those before it.
typedef enum { SIMD_PORTABLE, SIMD_AVX2, SIMD_AVX512 } Simd;

// The widest that this processor runs. GENSAMP_SIMD=portable, avx2 or avx512 in the environment
// sets a ceiling, so that unlike machines can be made to give the same bytes.
Simd cpu_simd(void);

// Compiles a plain loop once for each instruction set and picks one when the program is loaded.
// Nothing is fused or reordered, so every version gives the same bits.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define VECTOR_CLONES __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define VECTOR_CLONES
#endif

// For a function that is compiled anew at each call, so that constant arguments fold into it.
#define ALWAYS_INLINE static inline __attribute__((always_inline))
