// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/values/values.h"

#include <gsl/gsl_sort_ulong.h>

#include "solve/auto/stages.h"

Status values_outliers(const AutoProblem *problem, const Anisotropy *anisotropy, size_t width,
                       double limit, Pool *pool, size_t *count, size_t **outliers, Context *cx)
{
    const size_t rows = problem->probes.count;
    *count = 0, *outliers = NULL;
    if (!probes_are_values(&problem->probes))
        return FAIL(cx, BAD_CALL,
                    "--outliers takes only values at points; for other measures there is --loss");
    for (size_t first = 0; first < problem->columns; first += width) {
        SCOPED_POOL(work);
        AutoProblem own = *problem;
        double *values = NEW(&work, double, rows, width);
        for (size_t row = 0; row < rows; row++)
            memcpy(values + row * width, problem->values + row * problem->columns + first,
                   width * sizeof *values);
        own.columns = width, own.values = values;
        Readings readings;
        Outliers found;
        size_t column;
        TRY(gather_readings(&own, &work, &readings, &column, cx));
        TRY(screen_readings(&own, anisotropy, limit, true, &readings, &work, &found, cx));
        RESIZE(pool, *outliers, *count + found.count);
        for (size_t k = 0; k < found.count; k++)
            (*outliers)[(*count)++] = readings.rows[found.readings[k]] * problem->columns + first;
    }
    gsl_sort_ulong(*outliers, 1, *count);
    return OK;
}
