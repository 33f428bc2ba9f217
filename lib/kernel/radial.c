// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/radial.h"

#define RADIAL_LOOPS RADIAL_LOOPS_PORTABLE
#include "kernel/radial_loops.h"

static double look_up(const Radial *radial, double s)
{
    if (!(s >= radial->table_low && s < radial->table_high))
        return radial->beyond(radial, s);
    const int shift = 52 - TABLE_PIECE_BITS;
    uint64_t bits[2];
    memcpy(bits, (double[]){s, radial->table_low}, sizeof bits);
    const uint64_t place = bits[0] - bits[1], span = (uint64_t)1 << shift;
    const double u = (double)(place & (span - 1)) * (2 / (double)span) - 1;
    const double *terms = radial->table + (place >> shift) * TABLE_TERMS;
    double sum = 0;
    for (int i = TABLE_TERMS; i-- > 0;)
        sum = sum * u + terms[i];
    return sum;
}

double radial_value(const Radial *radial, double s)
{
    if (s == 0)
        return radial->at_zero;
    double value = radial->factor;
    switch (radial->form) {
    case RADIAL_LOG:
        value = value * log(s) + radial->offset;
        break;
    case RADIAL_ROOT:
        value *= sqrt(s);
        break;
    case RADIAL_POWER:
        value *= pow(s, radial->fraction);
        break;
    case RADIAL_NEAR_LOG:
        value = value * expm1(radial->fraction * log(s)) + radial->offset;
        break;
    case RADIAL_DECAY:
        return (value + radial->offset * radial->fraction * sqrt(s)) *
               exp(-radial->fraction * sqrt(s));
    case RADIAL_TABLE:
        return look_up(radial, s);
    }
    for (int i = 0; i < radial->power; i++)
        value *= s;
    for (int i = 0; i > radial->power; i--)
        value /= s;
    return value;
}

const RadialLoops *radial_loops(Simd simd)
{
    if (simd == SIMD_AVX512)
        return &RADIAL_LOOPS_AVX512;
    return simd == SIMD_AVX2 ? &RADIAL_LOOPS_AVX2 : &RADIAL_LOOPS_PORTABLE;
}

void radial_values(const Radial *radial, Simd simd, size_t count, const double *s, double *values)
{
    radial_loops(simd)->values(radial, count, s, values);
}
