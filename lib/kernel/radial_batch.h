// SPDX-License-Identifier: GPL-3.0-or-later
// A Radial on many arguments at once, in the widest vector instructions at hand.
#pragma once

#include "kernel/radial.h"

// values[i] is the function at s[i]; the arrays may be the same. Each result depends on its own
// argument alone.
void radial_values(const Radial *radial, Simd simd, size_t count, const double *s, double *values);

// Targets go through the loops below TILE at a time, one to a lane, and sources one after another.
// So a target's sum is the same whatever shares its tile.
enum { TILE = 8, SIDES_AT_ONCE = 128 };

typedef struct {
    void (*values)(const Radial *radial, size_t count, const double *s, double *values);

    // block[j * TILE + i] is the function of the squared distance from target i to source j.
    // `targets` is dim x TILE, and `sources` count x dim.
    void (*block)(const Radial *radial, size_t dim, const double *targets, size_t count,
                  const double *sources, double *block);

    // Adds the block's rows, times weights[j * stride], to the TILE totals, which are followed by
    // their TILE rounding errors.
    void (*add_block)(size_t count, const double *block, const double *weights, size_t stride,
                      double *totals);

    // Both at once, without storing the block, for any number of sources.
    void (*add)(const Radial *radial, size_t dim, const double *targets, size_t count,
                const double *sources, const double *weights, double *totals);

    // In the plane: the mean of s log s from (x, y) to (x + dx, y + dy), which must differ. `sides`
    // holds SIDES_AT_ONCE of each of those in turn, and the means replace the first.
    void (*plate_means)(double *sides);
} RadialLoops;

extern const RadialLoops RADIAL_LOOPS_PORTABLE, RADIAL_LOOPS_AVX2, RADIAL_LOOPS_AVX512;

const RadialLoops *radial_loops(Simd simd);
