// SPDX-License-Identifier: GPL-3.0-or-later
// Logarithms, powers and whole Radials on Lanes, each to about one unit in the last place.
#ifndef GENSAMP_KERNEL_LANES_MATH_H
#define GENSAMP_KERNEL_LANES_MATH_H

#include <float.h>

#include "base/lanes.h"
#include "kernel/radial.h"

// Adding this rounds a small number to an integer, which then stands in the low bits of the sum.
#define ROUNDER 0x1.8p52

// The high part has 40 bits, so that its product with an exponent is exact.
#define LN2_HIGH 0x1.62e42fefa2p-1
#define LN2_LOW 0x1.9ef35793c7673p-41

LANES_INLINE Lanes lanes_polynomial(Lanes x, const double *terms, int count)
{
    Lanes sum = lanes_of(terms[count - 1]);
    UNROLLED
    for (int i = count - 2; i >= 0; i--)
        sum = lanes_fma(sum, x, lanes_of(terms[i]));
    return sum;
}

// For a normal x = 2^exponent m with m in [sqrt(1/2), sqrt(2)), gives log m. With f = m - 1 and
// t = f / (2 + f), log m = 2 atanh t = f - t (f - t^2 Q(t^2)), which keeps the leading term exact.
LANES_INLINE Lanes lanes_log_mantissa(Lanes x, Lanes *exponent)
{
    // Q's Chebyshev interpolant; it adds a relative error of 5e-18.
    static const double Q[] = {0x1.5555555555558p-1, 0x1.99999999952d7p-2, 0x1.2492492df281ap-2,
                               0x1.c71c62e3f11e6p-3, 0x1.7462b51cb66b1p-3, 0x1.39fe51a7c18f9p-3,
                               0x1.2b5900de53b32p-3};
    const LaneBits root_half = (LaneBits)lanes_of(M_SQRT1_2);
    const LaneBits shifted = (LaneBits)x + ((LaneBits)lanes_of(1) - root_half);
    *exponent = (Lanes)(shifted >> 52 | (LaneBits)lanes_of(0x1p52)) - (0x1p52 + 1023);
    const Lanes m = (Lanes)((shifted & (((uint64_t)1 << 52) - 1)) + root_half);
    const Lanes f = m - 1, t = f / (m + 1), square = t * t;
    return lanes_fma(t, lanes_fma(square, lanes_polynomial(square, Q, 7), -f), f);
}

LANES_INLINE Lanes lanes_log(Lanes x)
{
    Lanes exponent;
    const Lanes rest = lanes_log_mantissa(x, &exponent);
    return lanes_fma(exponent, lanes_of(M_LN2), rest);
}

// expm1(r) = r + r^2 Q(r), for |r| <= log(2) / 2.
LANES_INLINE Lanes lanes_small_expm1(Lanes r)
{
    // Q's Chebyshev interpolant; it adds a relative error of 5e-19.
    static const double Q[] = {0x1.0000000000000p-1,  0x1.5555555555557p-3,  0x1.5555555555556p-5,
                               0x1.11111111100d3p-7,  0x1.6c16c16c162cfp-10, 0x1.a01a01abeccc3p-13,
                               0x1.a01a01a6db488p-16, 0x1.71de02225a2f3p-19, 0x1.27e4db5bb725ap-22,
                               0x1.af4e092e1705bp-26, 0x1.1f7315649f2d7p-29};
    return lanes_fma(r * r, lanes_polynomial(r, Q, 11), r);
}

// 2^n, given n + ROUNDER.
LANES_INLINE Lanes lanes_two_to(Lanes rounded)
{
    return (Lanes)(((LaneBits)rounded + 1023) << 52);
}

// For |x| < 700.
LANES_INLINE Lanes lanes_expm1(Lanes x)
{
    const Lanes rounded = lanes_fma(x, lanes_of(M_LOG2E), lanes_of(ROUNDER)), n = rounded - ROUNDER;
    const Lanes r = lanes_fma(n, lanes_of(-LN2_LOW), lanes_fma(n, lanes_of(-LN2_HIGH), x));
    const Lanes scale = lanes_two_to(rounded);
    return lanes_fma(scale, lanes_small_expm1(r), scale - 1);
}

// x^power, for |power| <= 1. The product of the power and x's exponent is carried exactly, or its
// rounding would grow with |log x|.
LANES_INLINE Lanes lanes_pow(Lanes x, double power)
{
    const double high = (power + 0x1p12) - 0x1p12, low = power - high;
    Lanes exponent;
    const Lanes logarithm = lanes_log_mantissa(x, &exponent);
    const Lanes whole = exponent * high;
    const Lanes rest = lanes_fma(logarithm, lanes_of(power), exponent * (low * M_LN2));
    const Lanes rounded = lanes_fma(rest, lanes_of(M_LOG2E), whole) + ROUNDER;
    const Lanes r = lanes_fma(whole - (rounded - ROUNDER), lanes_of(M_LN2), rest);
    const Lanes scale = lanes_two_to(rounded);
    return lanes_fma(scale, lanes_small_expm1(r), scale);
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
LANES_INLINE Lanes lanes_ordinary_radial(const Radial *radial, RadialForm form, int power, Lanes s)
{
    const Lanes factor = lanes_of(radial->factor), offset = lanes_of(radial->offset);
    Lanes value;
    if (form == RADIAL_TABLE)
        return lanes_look_up(radial, s);
    if (form == RADIAL_LOG)
        value = lanes_fma(factor, lanes_log(s), offset);
    else if (form == RADIAL_ROOT)
        value = factor * lanes_sqrt(s);
    else if (form == RADIAL_POWER)
        value = factor * lanes_pow(s, radial->fraction);
    else
        value = lanes_fma(factor, lanes_expm1(radial->fraction * lanes_log(s)), offset);
    for (int i = 0; i < power; i++)
        value *= s;
    for (int i = 0; i > power; i--)
        value /= s;
    return value;
}

// The bounds of ordinary arguments, when there is no table.
#define ORDINARY_LOW 1e-300
#define ORDINARY_HIGH 1e300

// The rare case, in which the lanes that are not ordinary take the plain evaluation.
LANES_FUNCTION __attribute__((noinline)) Lanes lanes_odd_radial(const Radial *radial, Lanes s,
                                                                double low, double high)
{
    Lanes tame = s;
    for (int i = 0; i < LANES; i++)
        if (!(s[i] >= low && s[i] < high))
            tame[i] = low;
    Lanes value = lanes_ordinary_radial(radial, radial->form, radial->power, tame);
    for (int i = 0; i < LANES; i++)
        if (tame[i] != s[i])
            value[i] = radial_value(radial, s[i]);
    return value;
}

// The Radial at any s >= 0.
LANES_INLINE Lanes lanes_radial(const Radial *radial, RadialForm form, int power, Lanes s)
{
    const double low = form == RADIAL_TABLE ? radial->table_low : ORDINARY_LOW;
    const double high = form == RADIAL_TABLE ? radial->table_high : ORDINARY_HIGH;
    if (__builtin_expect(!lanes_within(s, low, high), 0))
        return lanes_odd_radial(radial, s, low, high);
    return lanes_ordinary_radial(radial, form, power, s);
}

#endif
