// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/model/evaluate.h"

#include "base/globe.h"
#include "measure/value_map.h"
#include "tps/model/representation.h"

typedef struct {
    Evaluation job;

    void *state;
    size_t error_columns; // 0 without errors, 1 if all columns have the same ridges, or else all
    void **errors;
    Pool *pool;
} OpenSpline;

static Status prepare(void *self, const Workload *workload, Context *cx)
{
    OpenSpline *open = self;
    Evaluation *job = &open->job;
    const Spline *spline = job->spline;
    const Grid *grid = job->grid = workload->grid;
    for (size_t end = 0; grid && spline->frame.geographic && end < 2; end++)
        if (globe_check_latitude(grid_coordinate(grid, 1, end * (grid->nodes[1] - 1)), cx) != OK)
            return FAIL(cx, BAD_CALL,
                        "the grid reaches past a pole; a region is west/east/south/north");
    job->measures = (MeasureList){workload->measures->count,
                                  NEW(open->pool, Measure, workload->measures->count)};
    for (size_t m = 0; m < job->measures.count; m++) {
        double size;
        TRY(frame_measure(&spline->frame, &workload->measures->items[m], 0, open->pool,
                          &job->measures.items[m], &size, cx));
    }
    TRY(spline->representation->open(job, open->pool, &open->state, cx));
    SplineColumn *columns = NEW(open->pool, SplineColumn, open->error_columns);
    open->errors = NEW(open->pool, void *, open->error_columns);
    for (size_t k = 0; k < open->error_columns; k++) {
        SplineColumn *own = &columns[k];
        TRY(spline_column(spline, k, open->pool, own, cx));
        TRY(trend_basis(&spline->trend, &own->probes, own->covariates, open->pool, &own->basis,
                        cx));
        if (own->basis.terms < own->basis.size)
            warning(cx, "the samples do not fix the polynomial part; the errors take its missing "
                        "terms to be zero");
        TRY(spline->representation->open_errors(open->state, own, open->pool, &open->errors[k],
                                                cx));
    }
    return OK;
}

// Gives values, or standard errors, as count x columns numbers.
static Status measure_columns(const OpenSpline *open, bool errors, const Measure *measure,
                              size_t pick, size_t count, const double *points, double *numbers,
                              Context *cx)
{
    const Spline *spline = open->job.spline;
    SCOPED_POOL(pool);
    Measure framed;
    double size;
    TRY(frame_measure(&spline->frame, measure, pick, &pool, &framed, &size, cx));
    const size_t columns = spline->columns, dim = spline->space.dim,
                 width = spline->space.covariates;
    double *sites = NEW(&pool, double, width ? count : 0, dim),
           *covariates = NEW(&pool, double, count, width);
    for (size_t i = 0; width && i < count; i++) {
        memcpy(sites + i * dim, points + i * (dim + width), dim * sizeof *sites);
        memcpy(covariates + i * width, points + i * (dim + width) + dim, width * sizeof *sites);
    }
    Targets targets = {{dim, count, width ? sites : points, 1, &framed, NULL},
                       .covariates = covariates};
    TRY(frame_probes(&spline->frame, &targets.stated, &pool, &targets.probes, cx));
    if (!errors) {
        TRY(spline->representation->values(open->state, &targets, numbers, cx));
        for (size_t i = 0; i < count * columns; i++)
            numbers[i] *= size;
        return OK;
    }
    const bool bounded = order_bound(measure, dim) < spline->criterion.order;
    double *variances = NEW(&pool, double, count);
    for (size_t k = 0; k < columns; k++) {
        if (bounded && k < open->error_columns)
            TRY(spline->representation->variances(open->errors[k], &targets, variances, cx));
        for (size_t i = 0; i < count; i++)
            numbers[i * columns + k] =
                bounded ? size * (sqrt(variances[i]) * sqrt(spline->variances[k])) : NAN;
    }
    return OK;
}

// A coupled spline gives one picked measure at a time, and any other all its components at once.
static Status measure_any(const OpenSpline *open, bool errors, const Measure *measure, size_t count,
                          const double *points, double *results, Context *cx)
{
    const Spline *spline = open->job.spline;
    const size_t components = spline->space.components;
    for (size_t i = 0; spline->frame.geographic && i < count; i++)
        TRY(globe_check_latitude(points[i * (2 + spline->space.covariates) + 1], cx));
    if ((measure_components(measure) > 0) == spline->coupled)
        return measure_columns(open, errors, measure, 0, count, points, results, cx);
    SCOPED_POOL(pool);
    double *numbers = NEW(&pool, double, count, spline->columns);
    memset(results, 0, count * sizeof *results);
    for (size_t k = 0; k < components; k++) {
        Measure part = *measure;
        if (!spline->coupled)
            TRY(measure_part(measure, k, 1, &pool, &part, cx));
        if (part.count == 0)
            continue;
        TRY(measure_columns(open, errors, &part, spline->coupled ? k + 1 : 0, count, points,
                            numbers, cx));
        for (size_t i = 0; i < count; i++)
            if (spline->coupled)
                results[i * components + k] = numbers[i];
            else if (errors) // components that are not coupled are independent
                results[i] = hypot(results[i], numbers[i * components + k]);
            else
                results[i] += numbers[i * components + k];
    }
    return OK;
}

static Status answer(void *self, const Measure *measure, const Query *query, double *numbers,
                     Context *cx)
{
    const Spline *spline = ((const OpenSpline *)self)->job.spline;
    const size_t width = measure_width(measure, spline->space.components),
                 size = spline->space.dim + spline->space.covariates;
    TRY(measure_any(self, query->errors, measure, query->count, query->points, numbers, cx));
    if (!query->errors || !spline->ground.count)
        return OK;
#pragma omp parallel for if (query->count > 64)
    for (size_t i = 0; i < query->count; i++) {
        const double factor = sqrt(ground_factor(spline, query->points + i * size));
        for (size_t k = 0; k < width; k++)
            numbers[i * width + k] *= factor;
    }
    return OK;
}

// Those at which some of these columns was measured.
static Sites measured_sites(const Spline *spline, size_t first, size_t end, Pool *pool)
{
    const size_t dim = spline->space.dim;
    Sites sites = {0, TAKE(pool, double, spline->count, dim)};
    for (size_t i = 0; sites.points && i < spline->count - spline->pins; i++) {
        size_t column = first;
        while (column < end && spline->ridges[i * spline->columns + column] == ABSENT)
            column++;
        if (spline->which[i] != NO_MEASURE && column < end)
            memcpy(sites.points + dim * sites.count++, spline->sites + i * dim,
                   dim * sizeof(double));
    }
    return sites;
}

// 1 if all columns have the same ridges, and otherwise their number.
static size_t distinct_columns(const Spline *spline)
{
    for (size_t i = 0; i < spline->count * spline->columns; i++)
        if (spline->ridges[i] != spline->ridges[i - i % spline->columns])
            return spline->columns;
    return 1;
}

// Undoes a transform on the range of a function's values, and takes it out of the space.
static void unbend_space(Space *space)
{
    for (size_t k = 0; k < space->values.count; k++) {
        space->values.low[k] = value_backward(space->map, space->values.low[k]);
        space->values.high[k] = value_backward(space->map, space->values.high[k]);
    }
    space->map = (ValueMap){0};
}

Status spline_function(const Spline *spline, const Asked *asked, Pool *pool, Function *function,
                       Context *cx)
{
    const bool chances = !asked->fitted && !asked->fields &&
                         (asked->statistics || value_map_bends(spline->space.map)),
               errors = asked->errors || chances;
    if ((errors || asked->fields) && !spline->variances)
        return FAIL(
            cx, BAD_DATA,
            "this model has no standard errors, and so no chances: they need a least-squares fit "
            "of more measurements than polynomial terms");

    const size_t width = value_map_of(&spline->space)->width, values = spline->columns / width;
    const Sites sites = measured_sites(spline, 0, spline->columns, pool);
    Sites *channels = spline->space.dim == 1 && values > 1 ? NEW(pool, Sites, values) : NULL;
    for (size_t k = 0; channels && k < values; k++)
        channels[k] = measured_sites(spline, k * width, (k + 1) * width, pool);
    TRY(pool_check(pool, cx));
    OpenSpline *open =
        NEW_WITH(pool, OpenSpline, .job = {.spline = spline, .exact = asked->exact},
                 .error_columns = errors ? distinct_columns(spline) : 0, .pool = pool);
    *function = (Function){.space = spline->space,
                           .self = open,
                           .prepare = prepare,
                           .answer = answer,
                           .errors = errors,
                           .sites = sites,
                           .channels = channels,
                           .period = spline->period > 0 ? &spline->period : NULL};
    double range = 0;
    for (size_t column = 0; column < spline->columns; column++)
        range = fmax(range, spline->ranges[column]);
    TRY(bounds_clamp(&spline->bounds, BREACH_ALLOWED * range, pool, function, cx));
    if (chances)
        TRY(add_chances(spline, asked->errors, pool, function, cx));
    if (asked->fields)
        TRY(add_simulation(spline, asked->fields, asked->seed, pool, function, cx));
    if ((chances || asked->fields) && value_map_bends(spline->space.map))
        unbend_space(&function->space);
    return function_unmap(function, pool, cx);
}
