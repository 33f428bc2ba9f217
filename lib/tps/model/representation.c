// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/model/representation.h"

Status spline_column(const Spline *spline, size_t index, Pool *pool, SplineColumn *column,
                     Context *cx)
{
    const size_t dim = spline->space.dim, width = spline->space.covariates;
    double *sites = NEW(pool, double, spline->count, dim);
    uint32_t *which = NEW(pool, uint32_t, spline->count);
    column->covariates = NEW(pool, double, spline->count, width);
    column->ridge = NEW(pool, double, spline->count);
    size_t count = 0;
    for (size_t i = 0; i < spline->count; i++) {
        if (spline->which[i] == NO_MEASURE || spline->ridges[i * spline->columns + index] < 0)
            continue;
        memcpy(sites + count * dim, spline->sites + i * dim, dim * sizeof *sites);
        memcpy(column->covariates + count * width, spline->covariates + i * width,
               width * sizeof *sites);
        which[count] = spline->which[i];
        column->ridge[count++] = spline->ridges[i * spline->columns + index];
    }
    if (count == 0)
        return FAIL(cx, BAD_DATA, "the model has a component without measurements");
    column->stated = (Probes){dim, count, sites, spline->measure_count, spline->measures, which};
    return frame_probes(&spline->frame, &column->stated, pool, &column->probes, cx);
}

Status column_basis(const Spline *spline, const SplineColumn *column, Pool *pool, TrendBasis *basis,
                    Context *cx)
{
    TRY(trend_basis(&spline->trend, &column->probes, column->covariates, pool, basis, cx));
    if (basis->terms < basis->size)
        warning(cx, "the samples do not fix the polynomial part; the errors take its missing terms "
                    "to be zero");
    return OK;
}
