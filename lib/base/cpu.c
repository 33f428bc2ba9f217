// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/base.h"

Simd cpu_simd(void)
{
#ifdef __x86_64__
    const char *given = getenv("GENSAMP_SIMD"), *ceiling = given ? given : "";
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") ||
        strcmp(ceiling, "portable") == 0)
        return SIMD_PORTABLE;
    const bool widest = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
    return widest && strcmp(ceiling, "avx2") != 0 ? SIMD_AVX512 : SIMD_AVX2;
#else
    return SIMD_PORTABLE;
#endif
}
