// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/model/variances.h"

#include "base/threads.h"
#include "tps/model/representation.h"

// Rays cross far from their midpoints, where no local solve looks.
static bool takes_dense(const Spline *spline)
{
    bool rays = false;
    for (size_t m = 0; m < spline->measure_count; m++)
        rays |= spline->space.dim > 1 && term_shape(spline->measures[m].terms)->segment;
    return spline->solves ? spline->solves == ERRORS_DENSE
                          : spline->count <= (rays ? DENSE_ONLY_LIMIT : DENSE_LIMIT);
}

Status variances_open(const Spline *spline, size_t column, Covariance *covariance, Pool *pool,
                      Variances *variances, Context *cx)
{
    const KrigingRows *rows = &variances->rows;
    TRY(kriging_rows(spline, column, covariance, pool, &variances->rows, cx));
    variances->local = NULL;
    if (!takes_dense(spline)) {
        SCOPED_POOL(scratch);
        TrendBasis basis;
        TRY(trend_basis(&spline->trend, &rows->probes, rows->covariates, &scratch, &basis, cx));
        warn_of_open_terms(&basis, cx);
        return local_kriging_create(spline, covariance, rows, pool, &variances->local, cx);
    }
    const size_t threads = threads_count();
    threads_set(1);
    const Status status = kriging_create(spline, covariance, rows, pool, &variances->dense, cx);
    threads_set(threads);
    warn_of_open_terms(&variances->dense.basis, cx);
    return status;
}

Status variances_at(const Variances *variances, const Probes *targets, const double *covariates,
                    double *results, size_t stride, Context *cx)
{
    return variances->local
               ? local_kriging_variances(variances->local, targets, covariates, results, stride, cx)
               : kriging_variances(&variances->dense, targets, covariates, results, stride, cx);
}
