// SPDX-License-Identifier: GPL-3.0-or-later
// The radial representation: a kernel sum plus a trend.

#include "covariance/dense.h"
#include "covariance/sums.h"
#include "tps/model/representation.h"

// What fast summation may err by, as a share of the range of the values.
static const double FAST_TOLERANCE = 1e-7;

// Far outside the data the terms of the sum grow faster than their total. From this many radii out,
// a result whose rounding may pass this share of itself, and of the range, is given up as NaN.
static const double FAR = 10, FAR_TOLERANCE = 1e-3;

enum { THREADED_FROM = 20000 };

typedef struct {
    const Spline *spline;
    Covariance covariance;
    Probes sources;
    CovarianceField *field;
    double *masses; // by column: the sum of the coefficients' sizes
} RadialState;

typedef struct {
    RadialState *state;
    Kriging *kriging;
} RadialErrors;

// A steep trend widens the range of the values, and must not loosen the tolerance. So that goes by
// the range of the kernel sum, over a few of the sources, where this is much the smaller.
static Status tighten(const RadialState *state, double *tolerances, Context *cx)
{
    enum { FEW = 32 };
    const double unseen = 4, least_share = 1e-6; // what so few may miss; what rounding allows
    const size_t dim = state->sources.dim, columns = state->spline->columns;
    size_t picked[FEW];
    for (size_t i = 0; i < FEW; i++)
        picked[i] = i * state->sources.count / FEW;
    SCOPED_POOL(pool);
    double *sums = NEW(&pool, double, FEW, columns);
    const Probes few = {
        dim, FEW, PICK_ROWS(&pool, state->sources.sites, dim, FEW, picked), 1, &MEASURE_VALUE,
        NULL};
    Covariance kernel = state->covariance;
    kernel.count -= kernel.layers != NULL;
    TRY(covariance_sum(&kernel, &few, &state->sources, columns, state->spline->coefficients, sums,
                       cx));
    for (size_t column = 0; column < columns; column++) {
        const double range = state->spline->ranges[column];
        double reach = least_share * range;
        for (size_t i = 1; i < FEW; i++)
            reach = fmax(reach, unseen * fabs(sums[i * columns + column] - sums[column]));
        tolerances[column] = fmin(tolerances[column], FAST_TOLERANCE * reach);
    }
    return OK;
}

static Status open_field(RadialState *state, const Evaluation *job, size_t measures, Pool *pool,
                         Context *cx)
{
    const Spline *spline = job->spline;
    const size_t dim = spline->space.dim, working_dim = state->sources.dim;
    double *tolerances = NEW(pool, double, spline->columns),
           *box = NEW(pool, double, 2, working_dim);
    const Probes values = {.dim = working_dim, .measure_count = 1, .measures = &MEASURE_VALUE};
    Context aside = {0}; // at a low order, means can be taken where values cannot
    const bool valued = !job->exact && covariance_require(&state->covariance, &values,
                                                          &state->sources, &aside) == OK;
    for (size_t column = 0; column < spline->columns && !job->exact; column++)
        tolerances[column] = FAST_TOLERANCE * spline->ranges[column];
    if (valued)
        TRY(tighten(state, tolerances, cx));

    FieldJob whole = {0, NULL, NULL, measures, job->measures.items, tolerances};
    if (job->grid) {
        double corners[2 * DIM_MAX];
        whole = (FieldJob){1, box, box + working_dim, measures, job->measures.items, tolerances};
        for (size_t axis = 0; axis < dim; axis++) {
            whole.count = size_product(whole.count, job->grid->nodes[axis]);
            corners[axis] = job->grid->origin[axis];
            corners[dim + axis] = grid_coordinate(job->grid, axis, job->grid->nodes[axis] - 1);
        }
        frame_box(&spline->frame, corners, box);
    }
    return covariance_field_create(&state->covariance, &state->sources, spline->columns,
                                   spline->coefficients, &whole, pool, &state->field, cx);
}

static Status open_radial(const Evaluation *job, Pool *pool, void **opened, Context *cx)
{
    const Spline *spline = job->spline;
    RadialState *state = *opened = NEW(pool, RadialState, 1);
    state->spline = spline;
    state->masses = NEW(pool, double, spline->columns);
    const Probes stated = {spline->space.dim, spline->count,
                           spline->sites,     spline->measure_count,
                           spline->measures,  spline->measure_count > 1 ? spline->which : NULL};
    TRY(frame_probes(&spline->frame, &stated, pool, &state->sources, cx));
    for (size_t i = 0; i < spline->count * spline->columns; i++)
        state->masses[i % spline->columns] += fabs(spline->coefficients[i]);

    // On the globe a derivative has other axes at each point, and gets a field of its own.
    const Probes wanted = {.dim = state->sources.dim,
                           .measure_count = spline->frame.geographic ? 0 : job->measures.count,
                           .measures = job->measures.items};
    TRY(frame_covariance(&spline->frame, &spline->criterion, spline->added, &spline->edges,
                         &spline->trend, pool, &state->covariance, cx));
    TRY(covariance_require(&state->covariance, &wanted, &state->sources, cx));
    return open_field(state, job, wanted.measure_count, pool, cx);
}

static void give_up_far_away(const RadialState *state, const Measure *measure, const double *site,
                             double *values)
{
    const double s = dot(state->sources.dim, site, site);
    if (s < FAR * FAR)
        return;
    const double kernel =
        covariance_size(&state->covariance, s) / pow(s, (double)measure_order(measure) / 2);
    for (size_t column = 0; column < state->spline->columns; column++)
        if (!(DBL_EPSILON * state->masses[column] * kernel <=
              FAR_TOLERANCE * fmax(fabs(values[column]), state->spline->ranges[column])))
            values[column] = NAN;
}

// For targets whose measures differ in their weights alone: sums run far faster with one measure.
static Status sum_by_terms(CovarianceField *field, const Probes *targets, size_t columns,
                           double *values, Context *cx)
{
    SCOPED_POOL(pool);
    double *sums = NEW(&pool, double, targets->count, columns);
    memset(values, 0, targets->count * columns * sizeof *values);
    for (size_t t = 0; t < targets->measures->count; t++) {
        Term term = targets->measures->terms[t];
        term.weight = 1;
        const Measure one = {1, &term, targets->measures->text};
        TRY(covariance_field_sum(
            field, &(Probes){targets->dim, targets->count, targets->sites, 1, &one, NULL}, sums,
            cx));
        for (size_t i = 0; i < targets->count * columns; i++)
            values[i] += probe_measure(targets, i / columns)->terms[t].weight * sums[i];
    }
    return OK;
}

static Status values_of_sum(void *self, const Targets *targets, double *values, Context *cx)
{
    RadialState *state = self;
    const Spline *spline = state->spline;
    const Probes *probes = &targets->probes;
    TRY(covariance_require(&state->covariance, probes, &state->sources, cx));
    TRY(probes->which ? sum_by_terms(state->field, probes, spline->columns, values, cx)
                      : covariance_field_sum(state->field, probes, values, cx));
#pragma omp parallel for if (probes->count >= THREADED_FROM)
    for (size_t i = 0; i < probes->count; i++) {
        double *own = values + i * spline->columns;
        trend_add(&spline->trend, probes, targets->covariates, i, spline->columns,
                  spline->polynomial, own);
        give_up_far_away(state, targets->stated.measures, probes->sites + i * probes->dim, own);
    }
    return OK;
}

// The dense matrix is taken where it is worth its cost. Rays cross far from their midpoints, where
// no local solve looks.
static Status open_errors(void *self, const SplineColumn *column, Pool *pool, void **opened,
                          Context *cx)
{
    RadialErrors *errors = *opened = NEW_WITH(pool, RadialErrors, .state = self);
    const Spline *spline = errors->state->spline;
    bool rays = false;
    for (size_t m = 0; m < spline->measure_count; m++)
        rays |= spline->space.dim > 1 && term_shape(spline->measures[m].terms)->segment;
    const bool local = spline->solves ? spline->solves == ERRORS_LOCAL
                                      : spline->count > (rays ? DENSE_ONLY_LIMIT : DENSE_LIMIT);
    return kriging_create(spline, &errors->state->covariance, column, local, pool, &errors->kriging,
                          cx);
}

static Status variances_of_sum(void *self, const Targets *targets, double *variances, Context *cx)
{
    const RadialErrors *errors = self;
    const Probes *probes = &targets->probes;
    TRY(covariance_require(&errors->state->covariance, probes, &errors->state->sources, cx));
    TRY(covariance_require(&errors->state->covariance, probes, probes, cx));
    return kriging_variances(errors->kriging, probes, targets->covariates, variances, cx);
}

static Status check_radial(const Model *model, const Spline *spline, Context *cx)
{
    bool sound = spline->row_width == spline->columns && spline->period == 0;
    for (size_t i = 0; i < spline->count; i++)
        sound &= spline->which[i] != NO_MEASURE;
    return sound ? OK : model_damaged(model, "table", cx);
}

const Representation RADIAL_REPRESENTATION = {
    "tps-radial", NULL, check_radial, open_radial, values_of_sum, open_errors, variances_of_sum};
