// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/model/variances.h"

#include "base/threads.h"
#include "tps/model/representation.h"

// A scale from held-out errors is itself good to a few percent only, so past this many measurements
// it does not earn the dense matrix its seconds.
enum { HELD_OUT_DENSE_LIMIT = 3000 };

Status variances_open(const Spline *spline, size_t column, Covariance *covariance, Pool *pool,
                      Variances *variances, Context *cx)
{
    const KrigingRows *rows = &variances->rows;
    TRY(kriging_rows(spline, column, covariance, pool, &variances->rows, cx));
    variances->local = NULL;
    if (spline->local_errors ||
        spline->count > (spline->automatic ? HELD_OUT_DENSE_LIMIT : DENSE_LIMIT)) {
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
