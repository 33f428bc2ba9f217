// SPDX-License-Identifier: GPL-3.0-or-later
// The loops of loops.h that work in single precision, for one instruction set.
#pragma once

#include "base/lanes.h"
#include "sum/loops.h"

typedef union {
    float number;
    int32_t bits;
} Word;

LANES_INLINE float single_fma(float a, float b, float c)
{
    return LANES > 2 ? fmaf(a, b, c) : a * b + c;
}

LANES_INLINE float single_polynomial(const float *terms, int count, float x)
{
    float sum = terms[count - 1];
    UNROLLED
    for (int i = count - 2; i >= 0; i--)
        sum = single_fma(sum, x, terms[i]);
    return sum;
}

// Both polynomials are least-squares fits at Chebyshev's nodes, good to about a rounding.
LANES_INLINE float single_log2(float x)
{
    static const float TERMS[] = {1.44269496F,  -0.721352759F, 0.480924039F, -0.360241986F,
                                  0.287075611F, -0.248821806F, 0.234209851F, -0.146203534F};
    const int32_t root_half = 0x3f3504f3, shifted = (Word){x}.bits - root_half;
    const float u = (Word){.bits = (shifted & 0x7fffff) + root_half}.number - 1, v = u * u;
    const float low = single_polynomial(TERMS, 4, u), high = single_polynomial(TERMS + 4, 4, u);
    return single_fma(u, single_fma(v * v, high, low), (float)(shifted >> 23));
}

// For x from -126 to 127.
LANES_INLINE float single_exp2(float x)
{
    static const float TERMS[] = {1.00000008F,   0.693147207F,  0.240221074F,
                                  0.0555032721F, 0.0096760371F, 0.00134004322F};
    const Word rounded = {x + 0x1.8p23F};
    const Word small = {single_polynomial(TERMS, 6, x - (rounded.number - 0x1.8p23F))};
    return (Word){.bits = (int32_t)((uint32_t)small.bits + ((uint32_t)rounded.bits << 23))}.number;
}

LANES_INLINE float single_kernel(RadialForm form, int power, SingleKernel g, float s)
{
    if (form == RADIAL_DECAY) {
        const int32_t most = (Word){80}.bits, own = (Word){g.fraction * sqrtf(s)}.bits;
        const float z = (Word){.bits = own < most ? own : most}.number;
        return single_fma(g.offset, z, g.factor) * single_exp2(-(float)M_LOG2E * z);
    }
    const float own = single_fma(g.factor,
                                 form == RADIAL_ROOT  ? sqrtf(s)
                                 : form == RADIAL_LOG ? single_log2(s)
                                                      : single_exp2(g.fraction * single_log2(s)),
                                 g.offset);
    if (power > 0)
        return own * (power == 1 ? s : s * s);
    return form == RADIAL_ROOT ? own
                               : (Word){.bits = (Word){own}.bits & -((Word){s}.bits > 0)}.number;
}

// The squared distances come first, in a loop of their own: the two short chains keep the processor
// busier than one long one.
LANES_INLINE void single_distances(size_t dim, const float *restrict targets, size_t count,
                                   const SingleSource *restrict sources, float *restrict block)
{
    for (const SingleSource *source = sources; source < sources + count;
         source++, block += SINGLE_TARGETS)
#pragma omp simd
        for (size_t i = 0; i < SINGLE_TARGETS; i++) {
            const float x = targets[i] - source->x, y = targets[SINGLE_TARGETS + i] - source->y,
                        z = targets[2 * (size_t)SINGLE_TARGETS + i] - source->z,
                        flat = single_fma(x, x, y * y);
            block[i] = dim == 2 ? flat : single_fma(z, z, flat);
        }
}

LANES_INLINE void single_form(RadialForm form, int power, SingleKernel kernel, size_t size,
                              float *block)
{
#pragma omp simd
    for (size_t i = 0; i < size; i++)
        block[i] = single_kernel(form, power, kernel, block[i]);
}

LANES_INLINE void single_power(RadialForm form, SingleKernel kernel, size_t size, float *block)
{
    if (kernel.power == 0)
        single_form(form, 0, kernel, size, block);
    else if (kernel.power == 1)
        single_form(form, 1, kernel, size, block);
    else
        single_form(form, 2, kernel, size, block);
}

LANES_FUNCTION void loop_single_block(SingleKernel kernel, size_t dim, const float *targets,
                                      size_t count, const SingleSource *sources, float *block)
{
    if (dim == 2)
        single_distances(2, targets, count, sources, block);
    else
        single_distances(3, targets, count, sources, block);
    const size_t size = count * SINGLE_TARGETS;
    if (kernel.form == RADIAL_DECAY)
        single_form(RADIAL_DECAY, 0, kernel, size, block);
    else if (kernel.form == RADIAL_ROOT)
        single_power(RADIAL_ROOT, kernel, size, block);
    else if (kernel.form == RADIAL_LOG)
        single_power(RADIAL_LOG, kernel, size, block);
    else
        single_power(RADIAL_POWER, kernel, size, block);
}

LANES_FUNCTION void loop_single_apply(size_t count, const float *restrict block,
                                      const float *restrict weights, float *restrict sums)
{
    float parts[4][SINGLE_TARGETS] = {{0}};
    for (size_t j = 0; j < count; j += 4) {
        UNROLLED
        for (size_t k = 0; k < 4; k++) {
            UNROLLED
            for (size_t i = 0; i < SINGLE_TARGETS; i++)
                parts[k][i] =
                    single_fma(block[(j + k) * SINGLE_TARGETS + i], weights[j + k], parts[k][i]);
        }
    }
    for (size_t i = 0; i < SINGLE_TARGETS; i++)
        sums[i] = (parts[0][i] + parts[1][i]) + (parts[2][i] + parts[3][i]);
}
