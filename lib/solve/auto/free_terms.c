// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/free_terms.h"

#include <float.h>
#include <gsl/gsl_pow_int.h>
#include <math.h>
#include <string.h>

#include "base/vector.h"

// A term counts as fixed if this share of it is left once the earlier ones are taken off.
static const double INDEPENDENT = 1e-4;

// What is left of values that follow the trend is below so many roundings of them.
static const double ROUNDINGS = 64;

// Squares of errors, from rounding up, must stay within double precision.
static const double LARGEST_VALUE = 1e120;

enum { TERMS_MAX = 600 };

Status free_terms_create(const Readings *readings, int degree, Pool *pool, FreeTerms *free,
                         Context *cx)
{
    const size_t dim = readings->probes.dim;
    *free = (FreeTerms){
        dim, degree >= 0, 1, 0, NEW(pool, uint8_t, TERMS_MAX, dim), NEW(pool, uint8_t, TERMS_MAX)};
    TRY(pool_check(pool, cx));
    for (size_t m = 0; m < readings->probes.measure_count; m++)
        free->parts = size_max(free->parts, measure_components(&readings->probes.measures[m]));
    // Each monomial is an earlier one times a coordinate no later than its first.
    for (size_t k = 0; k < free->monomials && free->degrees[k] < degree; k++)
        for (size_t axis = 0; axis < dim && (axis == 0 || !free->exponents[k * dim + axis - 1]);
             axis++) {
            if ((free->monomials + 1) * free->parts > TERMS_MAX)
                return FAIL(cx, TOO_LARGE,
                            "a criterion cannot be chosen with over %d polynomial terms",
                            TERMS_MAX);
            uint8_t *next = free->exponents + free->monomials * dim;
            memcpy(next, free->exponents + k * dim, dim);
            next[axis]++;
            free->degrees[free->monomials++] = (uint8_t)(free->degrees[k] + 1);
        }
    free->terms = free->monomials * free->parts + readings->covariate_count;
    return OK;
}

void free_terms_measure(const FreeTerms *free, const Measure *measure, const double *site,
                        double unit, double *row)
{
    memset(row, 0, free->monomials * free->parts * sizeof *row);
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        const size_t part = term->component == EACH_COMPONENT ? 0 : (size_t)term->component;
        for (size_t k = 0; k < free->monomials; k++)
            row[k * free->parts + part] +=
                term->weight *
                term_of_monomial(term, free->dim, site, free->exponents + k * free->dim) /
                gsl_pow_uint(unit, free->degrees[k]);
    }
}

// Takes off a vector its parts along an orthonormal basis: twice, which is enough for rounding.
static void orthogonalise(size_t count, size_t terms, const double *basis, double *vector)
{
    for (size_t k = 0; k < 2 * terms; k++) {
        const double *along = basis + k % terms * count;
        add_scaled(count, -inner_product(count, along, vector), along, vector);
    }
}

Status free_terms_basis(const Readings *readings, int degree, Pool *pool, double **basis,
                        size_t *terms, Context *cx)
{
    const Probes *probes = &readings->probes;
    const size_t count = probes->count, dim = probes->dim, extra = readings->covariate_count;
    FreeTerms free;
    TRY(free_terms_create(readings, degree, pool, &free, cx));
    double *columns = *basis = NEW(pool, double, count, free.terms);
    double *row = NEW(pool, double, free.terms);
    TRY(pool_check(pool, cx));
    for (size_t i = 0; i < count; i++) {
        double site[DIM_MAX];
        for (size_t axis = 0; axis < dim; axis++)
            site[axis] = probes->sites[i * dim + axis] - probes->sites[axis];
        free_terms_measure(&free, probe_measure(probes, i), site, 1, row);
        for (size_t k = 0; k < extra; k++)
            row[free.terms - extra + k] =
                readings->covariates[i * extra + k] - (degree < 0 ? 0 : readings->covariates[k]);
        for (size_t k = 0; k < free.terms; k++)
            columns[i + k * count] = row[k] * sqrt(readings->weights[i]);
    }
    *terms = 0;
    for (size_t k = 0; k < free.terms; k++) {
        double *own = columns + k * count;
        const double whole = sqrt(inner_product(count, own, own));
        orthogonalise(count, *terms, columns, own);
        const double left = sqrt(inner_product(count, own, own));
        if (!(left > INDEPENDENT * whole))
            continue;
        for (size_t i = 0; i < count; i++)
            columns[i + *terms * count] = own[i] / left;
        ++*terms;
    }
    return OK;
}

Status readings_detrend(Readings *readings, int degree, bool *varies, Context *cx)
{
    const size_t count = readings->probes.count, columns = readings->columns;
    SCOPED_POOL(pool);
    double *basis, *column = NEW(&pool, double, count);
    size_t terms;
    TRY(free_terms_basis(readings, degree, &pool, &basis, &terms, cx));
    *varies = false;
    for (size_t k = 0; k < columns; k++) {
        double largest = 0;
        for (size_t i = 0; i < count; i++) {
            column[i] = readings->values[i * columns + k] * sqrt(readings->weights[i]);
            largest = fmax(largest, fabs(column[i]));
        }
        if (largest > LARGEST_VALUE || (largest > 0 && largest < 1 / LARGEST_VALUE))
            return FAIL(cx, BAD_DATA, "the misfit is beyond double precision in these units");
        const double whole = inner_product(count, column, column);
        orthogonalise(count, terms, basis, column);
        const bool left =
            sqrt(inner_product(count, column, column) / whole) > ROUNDINGS * DBL_EPSILON;
        for (size_t i = 0; i < count; i++)
            readings->values[i * columns + k] = left ? column[i] / sqrt(readings->weights[i]) : 0;
        *varies |= left;
    }
    return OK;
}
