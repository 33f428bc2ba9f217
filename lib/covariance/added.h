// SPDX-License-Identifier: GPL-3.0-or-later
// The terms that a user adds to the Green's function. Each is variance times M(r / range), where M
// is Matern's correlation of smoothness nu and r the distance in the term's own axes; on a curve,
// times a cosine if it has a period. They are plain values, which borrow their text.
#pragma once

#include "base/anisotropy.h"
#include "covariance/covariance.h"

enum { HARMONICS_MAX = 256 };

typedef struct {
    const char *text;                // parsing it again gives the same term
    size_t harmonics;                // above 1 only with a period
    double variances[HARMONICS_MAX]; // by harmonic; some may be 0
    double range, nu;      // an infinite range leaves a constant, or a cosine that never changes
    double period;         // 0 for none
    Anisotropy anisotropy; // an infinite scale drops its axis
} AddedTerm;

typedef struct {
    size_t count;
    const AddedTerm *items;
} AddedTerms;

// Reads "variance=V[/V2...],range=D[,nu=N][,scale=SX/SY...][,rotate=A][,period=P]". A `dim` of 0
// checks the grammar alone. Faults are BAD_CALL.
Status added_parse(const char *text, size_t dim, AddedTerm *term, Context *cx);

// Whether it measures the same in every direction.
bool added_is_round(const AddedTerm *term);

// `map`, square and by rows, takes offsets in the user's units to the working ones. On the globe
// these have a third axis, which is up. The kernel in the user's units is exp(log_unit) times that
// in the working ones. `parts` is as in a Trend.
Status covariance_add(Covariance *covariance, AddedTerms terms, const double *map, double log_unit,
                      size_t parts, Context *cx);
