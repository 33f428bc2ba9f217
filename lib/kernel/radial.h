// SPDX-License-Identifier: GPL-3.0-or-later
// A radial function of the squared distance s, in one of the few forms that vector code evaluates.
// A Radial is a view: its table belongs to whoever made it.
#pragma once

#include "base/base.h"

typedef enum {
    RADIAL_LOG,      // s^power (factor log s + offset)
    RADIAL_ROOT,     // s^power factor sqrt(s); the fraction is 1/2
    RADIAL_POWER,    // s^power factor s^fraction
    RADIAL_NEAR_LOG, // s^power (factor expm1(fraction log s) + offset), for a small fraction
    RADIAL_DECAY,    // (factor + offset z) exp(-z), where z = fraction sqrt(s)
    RADIAL_TABLE,    // a polynomial on each piece of each octave of s
} RadialForm;

enum { TABLE_PIECE_BITS = 3, TABLE_TERMS = 10 };

typedef struct Radial {
    RadialForm form;
    int power; // may be negative
    double factor, offset, fraction;
    double at_zero; // the limit at s = 0, which may be infinite

    // For table_low <= s < table_high, both powers of two, the piece is
    // (bits(s) - bits(table_low)) >> (52 - TABLE_PIECE_BITS), and the remaining bits place u in
    // [-1, 1). The value is the sum of table[piece * TABLE_TERMS + i] u^i. Outside that range
    // `beyond` gives it, slowly.
    const double *table;
    double table_low, table_high;
    double (*beyond)(const struct Radial *radial, double s);
    const void *source;
} Radial;

// The plain evaluation, for any s >= 0, which the vector code is tested against.
double radial_value(const Radial *radial, double s);

// The same in vector instructions: values[i] is the function at s[i]; the arrays may be the same.
// Each result depends on its own argument alone.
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
