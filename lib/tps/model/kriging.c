// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/model/kriging.h"

#include <cblas.h>

// Every batch has this width, a multiple of all of BLAS's tiles, and runs on one thread: a result
// then does not depend on its neighbours or on the number of threads.
enum { BATCH = 96 };

// A variance this far below zero, as a share of the kernel's size, is more than rounding.
static const double NEGATIVE = 1e-8;

Status kriging_create(const Spline *spline, const Covariance *covariance, const SplineColumn *rows,
                      Pool *pool, Kriging *kriging, Context *cx)
{
    *kriging =
        (Kriging){.spline = spline, .system = {.covariance = covariance, .probes = rows->probes}};
    System *system = &kriging->system;
    TRY(trend_basis(&spline->trend, &rows->probes, rows->covariates, pool, &kriging->basis, cx));
    system->terms = kriging->basis.terms;
    system->polynomials = kriging->basis.values;
    TRY(dense_create(system, pool, &kriging->dense, cx));
    return dense_factor(&kriging->dense, rows->ridge, cx);
}

// With (y1, y2) = Q' S a and z = R^-T p, the quadratic form is
// 2 z' y1 - z' K11 z + |L^-1 (y2 - K21 z)|^2.
static Status solve_batch(const Kriging *kriging, const Probes *targets, const double *covariates,
                          double *forms, Context *cx)
{
    const Dense *dense = &kriging->dense;
    const TrendBasis *basis = &kriging->basis;
    const int n = (int)dense->count, t = (int)dense->terms, size = (int)basis->size;
    SCOPED_POOL(pool);
    double *y = NEW(&pool, double, dense->count, BATCH),
           *z = NEW(&pool, double, dense->terms, BATCH);
    double *work = NEW(&pool, double, basis->size, BATCH);
    TRY(covariance_block(kriging->system.covariance, &kriging->system.probes, targets, y,
                         dense->count, cx));
    if (t > 0) {
        for (size_t j = 0; j < targets->count; j++)
            trend_measure(&kriging->spline->trend, targets, covariates, j, work + j * basis->size,
                          1);
        cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, t, BATCH, size, 1, basis->combinations,
                    size, work, size, 0, z, t);
        cblas_dtrsm(CblasColMajor, CblasLeft, CblasUpper, CblasTrans, CblasNonUnit, t, BATCH, 1,
                    dense->triangle, t, z, t);
    }
    dense_turn_in(dense, BATCH, y, work);
    if (t > 0) {
        cblas_dsymm(CblasColMajor, CblasLeft, CblasLower, t, BATCH, -1, dense->matrix, n, z, t, 2,
                    y, n);
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n - t, BATCH, t, -1,
                    dense->matrix + t, n, z, t, 1, y + t, n);
    }
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, n - t, BATCH, 1,
                dense_core(dense), n, y + t, n);
    for (size_t j = 0; j < targets->count; j++) {
        const double *column = y + j * dense->count;
        forms[j] = 0;
        for (size_t i = 0; i < dense->count; i++)
            forms[j] += column[i] * (i < dense->terms ? z[i + j * dense->terms] : column[i]);
    }
    return OK;
}

Status kriging_variances(const Kriging *kriging, const Probes *targets, const double *covariates,
                         double *variances, Context *cx)
{
    SCOPED_POOL(pool);
    double *own = NEW(&pool, double, targets->count);
    TRY(covariance_diagonal(kriging->system.covariance, targets, targets, own, cx));
    Status status = OK;
#pragma omp parallel for schedule(dynamic)
    for (size_t first = 0; first < targets->count; first += BATCH) {
        const Probes batch = probes_part(targets, first, BATCH);
        double forms[BATCH];
        Context own_cx = {0};
        const Status outcome =
            solve_batch(kriging, &batch, covariates + first * kriging->spline->trend.covariates,
                        forms, &own_cx);
        keep_failure(outcome, &own_cx, &status, cx);
        if (outcome != OK)
            continue;
        for (size_t j = 0; j < batch.count; j++) {
            const double variance = own[first + j] - forms[j];
            variances[first + j] =
                variance >= -NEGATIVE * kriging->dense.largest ? fmax(variance, 0) : NAN;
        }
    }
    return status;
}
