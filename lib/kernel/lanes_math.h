// SPDX-License-Identifier: GPL-3.0-or-later
// Logarithms, powers and whole Radials on Lanes, each to about one unit in the last place.
//
// Each is a long chain of operations that wait for one another. So the functions work in place on a
// bundle of vectors, step by step across it, which keeps the processor busy.
#pragma once

#include "base/lanes.h"
#include "kernel/radial.h"

// Adding this rounds a small number to an integer, which then stands in the low bits of the sum.
#define ROUNDER 0x1.8p52

// The high part has 40 bits, so that its product with an exponent is exact.
#define LN2_HIGH 0x1.62e42fefa2p-1
#define LN2_LOW 0x1.9ef35793c7673p-41

enum { BUNDLE = 4, BUNDLE_SIZE = BUNDLE * LANES };

LANES_INLINE void bundle_polynomial(const Lanes *x, const double *terms, int count, Lanes *sum)
{
    UNROLLED
    for (size_t k = 0; k < BUNDLE; k++)
        sum[k] = lanes_of(terms[count - 1]);
    UNROLLED
    for (int i = count - 2; i >= 0; i--) {
        UNROLLED
        for (size_t k = 0; k < BUNDLE; k++)
            sum[k] = lanes_fma(sum[k], x[k], lanes_of(terms[i]));
    }
}

// For a normal x = 2^exponent m with m in [sqrt(1/2), sqrt(2)), gives log m. With f = m - 1 and
// t = f / (2 + f), log m = 2 atanh t = f - t (f - t^2 Q(t^2)), which keeps the leading term exact.
LANES_INLINE void bundle_log_mantissa(Lanes *x, Lanes *exponent)
{
    // Q's Chebyshev interpolant; it adds a relative error of 5e-18.
    static const double Q[] = {0x1.5555555555558p-1, 0x1.99999999952d7p-2, 0x1.2492492df281ap-2,
                               0x1.c71c62e3f11e6p-3, 0x1.7462b51cb66b1p-3, 0x1.39fe51a7c18f9p-3,
                               0x1.2b5900de53b32p-3};
    const LaneBits root_half = (LaneBits)lanes_of(M_SQRT1_2);
    Lanes t[BUNDLE], square[BUNDLE], sum[BUNDLE];
    UNROLLED
    for (size_t k = 0; k < BUNDLE; k++) {
        const LaneBits shifted = (LaneBits)x[k] + ((LaneBits)lanes_of(1) - root_half);
        exponent[k] = (Lanes)(shifted >> 52 | (LaneBits)lanes_of(0x1p52)) - (0x1p52 + 1023);
        const Lanes m = (Lanes)((shifted & (((uint64_t)1 << 52) - 1)) + root_half);
        x[k] = m - 1;
        t[k] = x[k] / (m + 1);
    }
    UNROLLED
    for (size_t k = 0; k < BUNDLE; k++)
        square[k] = t[k] * t[k];
    bundle_polynomial(square, Q, 7, sum);
    UNROLLED
    for (size_t k = 0; k < BUNDLE; k++)
        x[k] = lanes_fma(t[k], lanes_fma(square[k], sum[k], -x[k]), x[k]);
}

LANES_INLINE void bundle_log(Lanes *x)
{
    Lanes exponent[BUNDLE];
    bundle_log_mantissa(x, exponent);
    UNROLLED
    for (size_t k = 0; k < BUNDLE; k++)
        x[k] = lanes_fma(exponent[k], lanes_of(M_LN2), x[k]);
}

// 2^n exp(r) - less, for |r| <= log(2) / 2 and given n + ROUNDER. There expm1(r) = r + r^2 Q(r).
LANES_INLINE void bundle_scaled_exp(Lanes *r, const Lanes *rounded, double less)
{
    // Q's Chebyshev interpolant; it adds a relative error of 5e-19.
    static const double Q[] = {0x1.0000000000000p-1,  0x1.5555555555557p-3,  0x1.5555555555556p-5,
                               0x1.11111111100d3p-7,  0x1.6c16c16c162cfp-10, 0x1.a01a01abeccc3p-13,
                               0x1.a01a01a6db488p-16, 0x1.71de02225a2f3p-19, 0x1.27e4db5bb725ap-22,
                               0x1.af4e092e1705bp-26, 0x1.1f7315649f2d7p-29};
    Lanes sum[BUNDLE];
    bundle_polynomial(r, Q, 11, sum);
    UNROLLED
    for (size_t k = 0; k < BUNDLE; k++) {
        const Lanes scale = (Lanes)(((LaneBits)rounded[k] + 1023) << 52);
        r[k] = lanes_fma(scale, lanes_fma(r[k] * r[k], sum[k], r[k]), scale - less);
    }
}

// For |x| < 700.
LANES_INLINE void bundle_expm1(Lanes *x)
{
    Lanes rounded[BUNDLE];
    UNROLLED
    for (size_t k = 0; k < BUNDLE; k++) {
        rounded[k] = lanes_fma(x[k], lanes_of(M_LOG2E), lanes_of(ROUNDER));
        const Lanes n = rounded[k] - ROUNDER;
        x[k] = lanes_fma(n, lanes_of(-LN2_LOW), lanes_fma(n, lanes_of(-LN2_HIGH), x[k]));
    }
    bundle_scaled_exp(x, rounded, 1);
}

// x^power, for |power| <= 1. The product of the power and x's exponent is carried exactly, or its
// rounding would grow with |log x|.
LANES_INLINE void bundle_pow(Lanes *x, double power)
{
    const double high = (power + 0x1p12) - 0x1p12, low = power - high;
    Lanes exponent[BUNDLE], rounded[BUNDLE];
    bundle_log_mantissa(x, exponent);
    UNROLLED
    for (size_t k = 0; k < BUNDLE; k++) {
        const Lanes whole = exponent[k] * high;
        const Lanes rest = lanes_fma(x[k], lanes_of(power), exponent[k] * (low * M_LN2));
        rounded[k] = lanes_fma(rest, lanes_of(M_LOG2E), whole) + ROUNDER;
        x[k] = lanes_fma(whole - (rounded[k] - ROUNDER), lanes_of(M_LN2), rest);
    }
    bundle_scaled_exp(x, rounded, 0);
}

// The angle of (x, y), for y >= 0. Below the diagonal it is taken from the nearest of three
// directions, whose tangents are exact, so that Taylor's series is short.
LANES_INLINE void bundle_angle(const Lanes *x, Lanes *y)
{
    static const double SERIES[] = {1,        -1.0 / 3,  1.0 / 5,  -1.0 / 7,  1.0 / 9, -1.0 / 11,
                                    1.0 / 13, -1.0 / 15, 1.0 / 17, -1.0 / 19, 1.0 / 21};
    const Lanes zero = {0};
    Lanes size[BUNDLE], base[BUNDLE], rest[BUNDLE], square[BUNDLE], sum[BUNDLE];
    UNROLLED
    for (size_t k = 0; k < BUNDLE; k++) {
        size[k] = lanes_if_less(x[k], zero, -x[k], x[k]);
        const Lanes low = lanes_if_less(y[k], size[k], y[k], size[k]),
                    high = lanes_if_less(y[k], size[k], size[k], y[k]) + DBL_MIN;
        const Lanes tangent =
            lanes_if_less(low, 0.16 * high, zero,
                          lanes_if_less(low, 0.54 * high, lanes_of(0.34375), lanes_of(0.75)));
        base[k] = lanes_if_less(low, 0.16 * high, zero,
                                lanes_if_less(low, 0.54 * high, lanes_of(0.33109607670413209),
                                              lanes_of(0.64350110879328437)));
        rest[k] = (low - tangent * high) / (high + tangent * low);
        square[k] = rest[k] * rest[k];
    }
    bundle_polynomial(square, SERIES, 11, sum);
    UNROLLED
    for (size_t k = 0; k < BUNDLE; k++) {
        const Lanes low = lanes_fma(rest[k], sum[k], base[k]),
                    acute = lanes_if_less(y[k], size[k], low, M_PI_2 - low);
        y[k] = lanes_if_less(x[k], zero, M_PI - acute, acute);
    }
}

LANES_INLINE void bundle_decay(const Radial *radial, const Lanes *s, Lanes *value)
{
    Lanes z[BUNDLE];
    UNROLLED
    for (size_t k = 0; k < BUNDLE; k++) {
        z[k] = radial->fraction * lanes_sqrt(s[k]);
        value[k] = -lanes_if_less(z[k], lanes_of(600), z[k], lanes_of(600));
    }
    bundle_expm1(value);
    UNROLLED
    for (size_t k = 0; k < BUNDLE; k++)
        value[k] =
            (value[k] + 1) * lanes_fma(z[k], lanes_of(radial->offset), lanes_of(radial->factor));
}

// For s inside the table.
LANES_INLINE Lanes lanes_look_up(const Radial *radial, Lanes s)
{
    _Static_assert(TABLE_TERMS % 2 == 0, "terms are loaded in pairs");
    const LaneBits place = (LaneBits)s - (LaneBits)lanes_of(radial->table_low);
    const LaneBits start = (place >> (52 - TABLE_PIECE_BITS)) * TABLE_TERMS;
    const Lanes u = (Lanes)(place << (12 + TABLE_PIECE_BITS) >> 12 | (LaneBits)lanes_of(2)) - 3;
    const double *rows[LANES];
    UNROLLED
    for (int i = 0; i < LANES; i++)
        rows[i] = radial->table + start[i];
    Lanes sum = {0};
    UNROLLED
    for (int i = TABLE_TERMS - 2; i >= 0; i -= 2) {
        Lanes even, odd;
        lanes_load_pairs(rows, (size_t)i, &even, &odd);
        sum = lanes_fma(lanes_fma(sum, u, odd), u, even);
    }
    return sum;
}

// The Radial at arguments that are ordinary: inside its table, or else far from overflow and
// underflow. `form` and `power` repeat the Radial's, so that a caller can make them constants.
LANES_INLINE void bundle_ordinary_radial(const Radial *radial, RadialForm form, int power,
                                         const Lanes *s, Lanes *value)
{
    const Lanes factor = lanes_of(radial->factor), offset = lanes_of(radial->offset);
    UNROLLED
    for (size_t k = 0; k < BUNDLE; k++)
        value[k] = form == RADIAL_TABLE  ? lanes_look_up(radial, s[k])
                   : form == RADIAL_ROOT ? lanes_sqrt(s[k])
                                         : s[k];
    if (form == RADIAL_TABLE)
        return;
    if (form == RADIAL_POWER)
        bundle_pow(value, radial->fraction);
    else if (form != RADIAL_ROOT)
        bundle_log(value);
    const bool has_offset = form != RADIAL_POWER && form != RADIAL_ROOT;
    if (has_offset && form != RADIAL_LOG) {
        UNROLLED
        for (size_t k = 0; k < BUNDLE; k++)
            value[k] *= radial->fraction;
        bundle_expm1(value);
    }
    UNROLLED
    for (size_t k = 0; k < BUNDLE; k++)
        value[k] = has_offset ? lanes_fma(factor, value[k], offset) : factor * value[k];
    for (int i = 0; i < power; i++) {
        UNROLLED
        for (size_t k = 0; k < BUNDLE; k++)
            value[k] *= s[k];
    }
    for (int i = 0; i > power; i--) {
        UNROLLED
        for (size_t k = 0; k < BUNDLE; k++)
            value[k] /= s[k];
    }
}

// The bounds of ordinary arguments, when there is no table.
#define ORDINARY_LOW 1e-300
#define ORDINARY_HIGH 1e300

// The rare case: lanes that are not ordinary take the plain evaluation.
LANES_FUNCTION __attribute__((noinline)) Lanes lanes_mend(const Radial *radial, Lanes s,
                                                          Lanes value, double low, double high)
{
    for (int i = 0; i < LANES; i++)
        if (!(s[i] >= low && s[i] < high))
            value[i] = radial_value(radial, s[i]);
    return value;
}

// The Radial at any s >= 0.
LANES_INLINE void bundle_radial(const Radial *radial, RadialForm form, int power, const Lanes *s,
                                Lanes *value)
{
    if (form == RADIAL_DECAY) {
        bundle_decay(radial, s, value);
        return;
    }
    const double low = form == RADIAL_TABLE ? radial->table_low : ORDINARY_LOW;
    const double high = form == RADIAL_TABLE ? radial->table_high : ORDINARY_HIGH;
    bool ordinary = true;
    UNROLLED
    for (size_t k = 0; k < BUNDLE; k++)
        ordinary &= lanes_within(s[k], low, high);
    Lanes tame[BUNDLE];
    UNROLLED
    for (size_t k = 0; k < BUNDLE; k++)
        tame[k] = s[k];
    if (form == RADIAL_TABLE && __builtin_expect(!ordinary, 0)) { // it must not be read outside
        UNROLLED
        for (size_t k = 0; k < BUNDLE; k++)
            tame[k] = lanes_if_less(s[k], lanes_of(low), lanes_of(low),
                                    lanes_if_less(s[k], lanes_of(high), s[k], lanes_of(low)));
    }
    bundle_ordinary_radial(radial, form, power, tame, value);
    if (__builtin_expect(!ordinary, 0)) {
        UNROLLED
        for (size_t k = 0; k < BUNDLE; k++)
            value[k] = lanes_mend(radial, s[k], value[k], low, high);
    }
}
