// SPDX-License-Identifier: GPL-3.0-or-later
// Anchors remove the side conditions from a System. They are a few measurements that fix the
// polynomial part; whatever the other coefficients are, the anchors' can be set so that P' c = 0.
// What remains is positive definite. The arrays belong to the Pool passed in.
#pragma once

#include "covariance/system.h"

typedef struct {
    size_t count;    // the System's terms
    size_t rows;     // its measurements
    double kernel;   // its size across the frame
    size_t *indices; // of the anchors among them
    // rows x count: each measurement of the polynomial that is 1 at one anchor and 0 at the others.
    // Those polynomials' coefficients follow, count x count, a column for each.
    double *lagrange;
} Anchors;

Status anchors_init(Anchors *anchors, const System *system, Pool *pool, Context *cx);

// Row i is the System's row order[i]. An anchor's coefficient gathers the rounding of all the
// others, and its ridge multiplies that, so rows are avoided where the ridge outweighs the kernel.
Status anchors_choose(Anchors *anchors, const System *system, const size_t *order,
                      const double *ridge, Context *cx);

// Sets the anchors' coefficients from the others.
void anchors_balance(const Anchors *anchors, double *coefficients);

// Takes off the polynomial that agrees with the values at the anchors, and keeps those values.
void anchors_reduce(const Anchors *anchors, double *values, double *at_anchors);

// That polynomial's measurement in a row; or, in row `rows` + k, its coefficient of term k.
static inline double anchors_value(const Anchors *anchors, const double *at_anchors, size_t row)
{
    return dot(anchors->count, anchors->lagrange + row * anchors->count, at_anchors);
}
