// SPDX-License-Identifier: GPL-3.0-or-later
// Powers of ten to 128 bits, the common ground of reading and writing decimal numbers.
#pragma once

#include "base/base.h"

__extension__ typedef unsigned __int128 Wide;

enum { POWER_MAX = 345 }; // reaches 17 digits of the least subnormal number

// 10^q = (high 2^64 + low + less than 1) 2^(exponent - 127), and the top bit of `high` is set.
typedef struct {
    uint64_t high, low;
    int exponent;
} Power;

// 10^q is at q + POWER_MAX. Filled before main starts, and constant from then on.
extern Power powers_of_ten[2 * POWER_MAX + 1];

// The top 128 of the product's 192 bits: short of the true product by less than 2.
static inline Wide power_times(const Power *power, uint64_t factor)
{
    return (Wide)factor * power->high + ((Wide)factor * power->low >> 64);
}
