// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/base.h"

static Simd supported(void)
{
#ifdef __x86_64__
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return SIMD_PORTABLE;
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") ? SIMD_AVX512
                                                                                   : SIMD_AVX2;
#else
    return SIMD_PORTABLE;
#endif
}

Simd cpu_simd(void)
{
    const Simd widest = supported();
    const char *ceiling = getenv("GENSAMP_SIMD");
    if (ceiling && strcmp(ceiling, "portable") == 0)
        return SIMD_PORTABLE;
    if (ceiling && strcmp(ceiling, "avx2") == 0 && widest > SIMD_AVX2)
        return SIMD_AVX2;
    return widest;
}
