// SPDX-License-Identifier: GPL-3.0-or-later
// Seeded random numbers for folds, trace probes and tests: the same sequence on every machine, and
// a state small enough to seed one for each row (SplitMix64; Steele, Lea and Flood 2014).
#pragma once

#include <math.h>
#include <stdint.h>

typedef struct {
    uint64_t state; // any seed
} Random;

static inline uint64_t random_bits(Random *random)
{
    uint64_t z = random->state += 0x9e3779b97f4a7c15U;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9U;
    z = (z ^ z >> 27) * 0x94d049bb133111ebU;
    return z ^ z >> 31;
}

// Scatters the bits of a number into a hash, which may start at 0. -0 counts as 0.
static inline uint64_t random_hash(uint64_t hash, double number)
{
    const union {
        double number;
        uint64_t bits;
    } same = {number + 0.0};
    return random_bits(&(Random){hash ^ same.bits});
}

// In [0, 1).
static inline double random_uniform(Random *random)
{
    return (double)(random_bits(random) >> 11) * 0x1p-53;
}

static inline double random_sign(Random *random)
{
    return random_bits(random) >> 63 ? 1 : -1;
}

static inline double random_normal(Random *random)
{
    const double radius = sqrt(-2 * log1p(-random_uniform(random)));
    return radius * cos(2 * M_PI * random_uniform(random));
}
