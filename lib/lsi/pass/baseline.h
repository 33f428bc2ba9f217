// SPDX-License-Identifier: GPL-3.0-or-later
// The polynomial that is taken off the values of a surface or a volume before they are summed. J
// ignores it, so the fit is the same; but left in, a steep plane would swamp the misfit, which is a
// difference of sums. It follows the least-squares polynomial of the readings so far. Plain values.
#pragma once

#include "lsi/knots.h"

enum { POLYNOMIALS_MAX = KNOT_ORDER_MAX * (KNOT_ORDER_MAX + 1) * (KNOT_ORDER_MAX + 2) / 6 };

// The monomials that J ignores, by rising degree along the first axis, then the others. As splines,
// their coefficients are those powers of the B-spline's centre, on a domain from -1/2 to 1/2.
typedef struct {
    size_t dim, order, count;
    size_t powers[POLYNOMIALS_MAX][KNOT_DIM_MAX];
    size_t nodes[KNOT_DIM_MAX];
    double per_cell[KNOT_DIM_MAX];
} Monomials;

Monomials monomials_of(const Knots *knots);

// Their values at a position, and their coefficients at a node.
void monomials_at(const Monomials *monomials, const double *position, double *values);
void monomials_at_node(const Monomials *monomials, size_t node, double *values);

// Adds a multiple of the polynomial with these terms to the coefficients of a spline.
void monomials_add(const Monomials *monomials, double factor, const double *terms,
                   double *coefficients);

// The normal equations of a polynomial, in their lower triangle.
typedef struct {
    double products[POLYNOMIALS_MAX][POLYNOMIALS_MAX], right[POLYNOMIALS_MAX];
    double squares; // of the values
} Moments;

static inline void moments_add(Moments *moments, size_t count, const double *monomials,
                               double weight, double value)
{
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j <= i; j++)
            moments->products[i][j] += weight * monomials[i] * monomials[j];
        moments->right[i] += weight * monomials[i] * value;
    }
    moments->squares += weight * value * value;
}

// The least-squares terms, with 0 for those that are not fixed. Returns the squares that they
// explain.
double moments_solve(const Moments *moments, size_t count, double *terms);

// About the ratio of the narrowest spread of the sites to the widest, once each axis has the same.
double moments_thinness(const Moments *moments, const Monomials *monomials);

// Makes them those of the values less this polynomial.
void moments_subtract(Moments *moments, size_t count, const double *terms);

typedef struct {
    double terms[POLYNOMIALS_MAX];
    double gain;     // it moves when that cuts the squares by this factor; 0 for never
    Moments moments; // of the values less the baseline
} Baseline;
