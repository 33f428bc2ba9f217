// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/model/representation.h"

#include <string.h>

Status spline_column(const Spline *spline, size_t column, Pool *pool, Probes *probes,
                     double **ridge, double **covariates, Context *cx)
{
    const size_t dim = spline->space.dim, width = spline->space.covariates;
    double *kept = NEW(pool, double, spline->count, dim);
    uint32_t *which = NEW(pool, uint32_t, spline->count);
    double *given = NEW(pool, double, spline->count, width);
    if (covariates)
        *covariates = given;
    *ridge = NEW(pool, double, spline->count);
    TRY(pool_check(pool, cx));
    *probes = (Probes){dim, 0, kept, spline->measure_count, spline->measures, which};
    for (size_t i = 0; i < spline->count; i++) {
        if (spline->which[i] == NO_MEASURE || spline->ridges[i * spline->columns + column] < 0)
            continue;
        memcpy(kept + probes->count * dim, spline->sites + i * dim, dim * sizeof *kept);
        memcpy(given + probes->count * width, spline->covariates + i * width, width * sizeof *kept);
        which[probes->count] = spline->which[i];
        (*ridge)[probes->count++] = spline->ridges[i * spline->columns + column];
    }
    return probes->count ? OK
                         : FAIL(cx, BAD_DATA, "the model has a component without measurements");
}

size_t spline_distinct_columns(const Spline *spline)
{
    for (size_t i = 0; i < spline->count * spline->columns; i++)
        if (spline->ridges[i] != spline->ridges[i - i % spline->columns])
            return spline->columns;
    return 1;
}

void warn_of_open_terms(const TrendBasis *basis, Context *cx)
{
    if (basis->terms < basis->size)
        warning(cx, "the samples do not fix the polynomial part; the errors take its missing terms "
                    "to be zero");
}
