// SPDX-License-Identifier: GPL-3.0-or-later
// A radial function of the squared distance s, in one of the few forms that vector code evaluates.
// A Radial is a view: its table belongs to whoever made it.
#pragma once

#include "base/base.h"

typedef enum {
    RADIAL_LOG,      // s^power (factor log s + offset)
    RADIAL_ROOT,     // s^power factor sqrt(s)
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
