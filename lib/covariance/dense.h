// SPDX-License-Identifier: GPL-3.0-or-later
// The System as one dense matrix. The upper triangle keeps A. The lower holds K = Q' S M S Q or its
// factors, where M is A plus the ridge, S scales the rows, and S P = Q R: the first `terms` columns
// of Q span the polynomials, and on the rest K is positive definite. The arrays belong to the Pool.
#pragma once

#include "covariance/system.h"

// The most measurements for which a figure is worth its n^3: where local solves give it to a few
// per cent, and where only the dense matrix does.
enum { DENSE_LIMIT = 3000, DENSE_ONLY_LIMIT = 20000 };

typedef struct {
    const System *system;
    size_t count, terms;
    double *matrix;
    double *diagonal;   // of A
    double largest;     // entry of A
    double *scales;     // S
    double *reflectors; // V, count x terms, of Q = I - V T V'
    double *coupling;   // T
    double *triangle;   // R
    double *work;
    bool fresh; // the lower triangle still holds A
} Dense;

Status dense_create(const System *system, Pool *pool, Dense *dense, Context *cx);

// Fills A anew, once the System has other sites or another covariance.
Status dense_assemble(Dense *dense, Context *cx);

// Forms K with the scales as they are set. `ridge` may be NULL.
Status dense_project(Dense *dense, const double *ridge, Context *cx);

// The definite part of K, whose leading dimension is `count`.
static inline double *dense_core(const Dense *dense)
{
    return dense->matrix + dense->terms * (dense->count + 1);
}

// Multiplies `columns` columns of length `count` by Q' S, or by S Q. `work` holds terms x columns.
void dense_turn_in(const Dense *dense, size_t columns, double *vectors, double *work);
void dense_turn_out(const Dense *dense, size_t columns, double *vectors, double *work);

// Chooses the scales, projects, and leaves the Cholesky factor in the core.
Status dense_factor(Dense *dense, const double *ridge, Context *cx);

// After dense_factor: adds the solution for `values`, by rows, to `solution`.
Status dense_add_solution(const Dense *dense, const double *values, Solution *solution,
                          Context *cx);

// After dense_factor: log det Z' M Z, where Z is an orthonormal basis of what P cannot fit.
double dense_log_determinant(const Dense *dense);

// A c + P a, by rows.
void dense_apply(Dense *dense, const Solution *solution, double *fitted);

// After dense_factor, whose factor it uses up: the diagonal of the leading block of the inverse.
Status dense_inverse_diagonal(Dense *dense, double *diagonal, Context *cx);
