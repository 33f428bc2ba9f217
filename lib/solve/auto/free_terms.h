// SPDX-License-Identifier: GPL-3.0-or-later
// The terms that a criterion leaves free, as its choice sees them. Arrays belong to the Pool.
#ifndef GENSAMP_SOLVE_AUTO_FREE_TERMS_H
#define GENSAMP_SOLVE_AUTO_FREE_TERMS_H

#include "solve/auto/readings.h"

// The polynomials of a degree, for each component that the measures pick, then the covariates.
typedef struct {
    size_t dim, monomials, parts, terms;
    uint8_t *exponents; // monomials x dim
    uint8_t *degrees;   // by monomial
} FreeTerms;

Status free_terms_create(const Readings *readings, int degree, Pool *pool, FreeTerms *free,
                         Context *cx);

// What a measure at `site` observes of each polynomial in site / unit. The covariates' places in
// `row` are left to the caller.
void free_terms_measure(const FreeTerms *free, const Measure *measure, const double *site,
                        double unit, double *row);

// An orthonormal basis, count x *terms by columns, of the free terms' readings times the roots of
// their weights. Terms that the readings do not fix are left out.
Status free_terms_basis(const Readings *readings, int degree, Pool *pool, double **basis,
                        size_t *terms, Context *cx);

// Takes the least-squares trend off the values. `*varies` is false if only rounding is left.
Status readings_detrend(Readings *readings, int degree, bool *varies, Context *cx);

#endif
