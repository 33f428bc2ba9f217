// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/likelihood.h"

#include <cblas.h>
#include <float.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "base/budget.h"
#include "base/vector.h"
#include "solve/auto/free_terms.h"
#include "sum/direct.h"

// So many roundings of a row's largest entry count as noise, since no fit can see finer detail.
static const double NUGGET_ROUNDINGS = 64;

Status likelihood_create(const Readings *readings, int degree, Pool *pool, Likelihood *likelihood,
                         Context *cx)
{
    const size_t count = readings->probes.count, columns = readings->columns;
    Readings plain;
    bool varies;
    *likelihood = (Likelihood){.readings = readings};
    TRY(memory_claim_blas(cx));
    TRY(readings_select(readings, NULL, pool, &plain, cx));
    TRY(readings_detrend(&plain, degree, &varies, cx));
    TRY(free_terms_basis(readings, degree, pool, &likelihood->basis, &likelihood->terms, cx));
    const size_t terms = likelihood->terms;
    likelihood->data = NEW(pool, double, count, columns);
    likelihood->matrix = NEW(pool, double, count, count);
    likelihood->work = NEW(pool, double, count + terms, size_max(columns, terms));
    likelihood->roots = NEW(pool, double, count);
    TRY(pool_check(pool, cx));
    for (size_t i = 0; i < count; i++) {
        likelihood->roots[i] = sqrt(readings->weights[i]);
        for (size_t k = 0; k < columns; k++)
            likelihood->data[i + k * count] = plain.values[i * columns + k] * likelihood->roots[i];
    }
    return OK;
}

// Weighs the kernel, adds the noise, and gives the size of a typical entry.
static double weigh(const Likelihood *likelihood, double lambda)
{
    const size_t count = likelihood->readings->probes.count;
    const double *roots = likelihood->roots;
    double largest = 0;
    for (size_t j = 0; j < count; j++) {
        double *column = likelihood->matrix + j * count;
        for (size_t i = j; i < count; i++) {
            largest = fabs(column[i]) > largest ? fabs(column[i]) : largest;
            column[i] *= roots[i] * roots[j];
        }
    }
    // Rows of other measures have other units, so they go by their own diagonal.
    const bool alike = likelihood->readings->probes.measure_count == 1;
    for (size_t i = 0; i < count; i++) {
        double *diagonal = likelihood->matrix + i * (count + 1);
        *diagonal += lambda + NUGGET_ROUNDINGS * DBL_EPSILON *
                                  (alike ? largest * roots[i] * roots[i] : fabs(*diagonal));
    }
    return largest * typical_weight(likelihood->readings) + lambda;
}

// With Q the basis, turns M into Z Z' M Z Z' + size Q Q' = M - Q G' - G Q', where
// G = M Q - Q (Q' M Q + size) / 2.
static void project(const Likelihood *likelihood, double size)
{
    const int n = (int)likelihood->readings->probes.count, t = (int)likelihood->terms;
    double *g = likelihood->work, *core = g + (size_t)n * (size_t)t;
    const double *q = likelihood->basis;
    cblas_dsymm(CblasColMajor, CblasLeft, CblasLower, n, t, 1, likelihood->matrix, n, q, n, 0, g,
                n);
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, t, t, n, 1, q, n, g, n, 0, core, t);
    for (int k = 0; k < t; k++)
        core[k + k * t] += size;
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, t, t, -0.5, q, n, core, t, 1, g, n);
    cblas_dsyr2k(CblasColMajor, CblasLower, CblasNoTrans, n, t, -1, q, n, g, n, 1,
                 likelihood->matrix, n);
}

Status likelihood_deviance(const Likelihood *likelihood, const TrialKernel *kernel,
                           double *deviance, Context *cx)
{
    const size_t count = kernel->probes.count, columns = likelihood->readings->columns;
    const int n = (int)count;
    SCOPED_POOL(pool);
    Probes probes = kernel->probes;
    probes.sites = map_sites(&probes, kernel->map, &pool);
    TRY(pool_check(&pool, cx));
    TRY(kernel_triangle(&kernel->green, &probes, likelihood->matrix, count, cx));
    const double size = weigh(likelihood, kernel->lambda);
    if (likelihood->terms > 0)
        project(likelihood, size);
    *deviance = INFINITY;
    if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', n, likelihood->matrix, n) != 0)
        return OK;
    memcpy(likelihood->work, likelihood->data, count * columns * sizeof(double));
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, n, (int)columns,
                1, likelihood->matrix, n, likelihood->work, n);
    double log_determinant = -(double)likelihood->terms * log(size), sum = 0;
    for (size_t i = 0; i < count; i++)
        log_determinant += 2 * log(likelihood->matrix[i * (count + 1)]);
    for (size_t k = 0; k < columns; k++) {
        const double *solved = likelihood->work + k * count, squares = dot(count, solved, solved);
        if (squares != 0) // a column that follows the trend suits every criterion
            sum += (double)(count - likelihood->terms) * log(squares) + log_determinant;
    }
    *deviance = isfinite(sum) ? sum : INFINITY;
    return OK;
}
