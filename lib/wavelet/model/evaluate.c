// SPDX-License-Identifier: GPL-3.0-or-later
// The measures of an Expansion. All but the mean along a slanted line are products over the axes.
#include "wavelet/model/expansion.h"
#include "wavelet/model/stencil.h"

enum {
    THREADED_FROM = 64,
    LINE_PIECES = 16, // to a cell, each with Gauss's rule of two points
};

// In periods. A slanted line is followed cell by cell.
static const double LINE_PERIODS_MAX = 100;

typedef struct {
    const Expansion *expansion;
    Scaling scalings[TAPS_MAX / 2 + 1]; // by half the taps; only those in use are made
} SeriesEvaluator;

static double contract(const WaveletSeries *series, const NodeWeights *stencils, size_t axis,
                       const double *nodes)
{
    const size_t side = dyadic_side(&series->lattice);
    const size_t wrap = series->lattice.periodic ? side - 1 : SIZE_MAX;
    const size_t stride = axis == 2 ? side * side : side;
    const NodeWeights *stencil = &stencils[axis];
    double sum = 0;
    for (size_t k = 0; k < stencil->count; k++) {
        const size_t index = (stencil->first + k) & wrap;
        sum += stencil->weights[k] *
               (axis ? contract(series, stencils, axis - 1, nodes + index * stride) : nodes[index]);
    }
    return sum;
}

static double extent_of(const Domain *domain, const Term *term, size_t axis)
{
    return term->extent ? term->extent[axis] / (domain->high[axis] - domain->low[axis]) : 0;
}

static double product_term(const Domain *domain, const WaveletSeries *series,
                           const Scaling *scaling, const Term *term, const double *place,
                           NodeWeights *stencils)
{
    for (size_t axis = 0; axis < domain->dim; axis++) {
        NodeWeights *stencil = &stencils[axis];
        if (stencil->term == term && stencil->scaling == scaling && stencil->place == place[axis])
            continue;
        stencil->term = term;
        stencil->scaling = scaling;
        stencil->place = place[axis];
        const double extent = fabs(extent_of(domain, term, axis));
        if (term_shape(term)->law == LAW_POINT)
            stencil_point(scaling, place[axis], term->derivative[axis], stencil);
        else if (term_shape(term)->law == LAW_NORMAL)
            stencil_gauss(scaling, place[axis], extent, stencil);
        else
            stencil_box(scaling, place[axis], extent, stencil);
    }
    return contract(series, stencils, domain->dim - 1, series->nodes);
}

// The next point after `along`, in [-1/2, 1/2], where the line leaves a piece of a cell.
static double next_crossing(const WaveletSeries *series, const double *place, const double *vector,
                            double along)
{
    const double pieces = ldexp(LINE_PIECES, (int)series->lattice.levels);
    double next = 0.5;
    for (size_t axis = 0; axis < series->lattice.dim; axis++) {
        if (vector[axis] == 0)
            continue;
        const double sign = copysign(1, vector[axis]), at = place[axis] + along * vector[axis];
        double wall = sign * (floor(sign * at * pieces + 1e-6) + 1) / pieces;
        if (!series->lattice.periodic) {
            if (sign > 0 ? wall > 1 : wall < 0)
                continue;
            wall = fmin(fmax(wall, 0), 1);
        }
        next = fmin(next, (wall - place[axis]) / vector[axis]);
    }
    return fmax(next, nextafter(along, 1));
}

static double slanted_term(const Domain *domain, const WaveletSeries *series,
                           const Scaling *scaling, const Term *term, const double *place,
                           NodeWeights *stencils)
{
    double vector[WAVELET_DIM_MAX] = {0}, middle[WAVELET_DIM_MAX] = {0}, sum = 0, along = -0.5;
    for (size_t axis = 0; axis < domain->dim; axis++) {
        vector[axis] = extent_of(domain, term, axis);
        middle[axis] = place[axis] - (domain->periodic ? floor(place[axis]) : 0);
    }
    while (along < 0.5) {
        const double length = next_crossing(series, middle, vector, along) - along;
        for (int side = -1; side <= 1; side += 2) {
            double point[WAVELET_DIM_MAX] = {0};
            for (size_t axis = 0; axis < domain->dim; axis++)
                point[axis] =
                    middle[axis] + (along + length * (1 + side / sqrt(3)) / 2) * vector[axis];
            sum += length / 2 *
                   product_term(domain, series, scaling, MEASURE_VALUE.terms, point, stencils);
        }
        along += length;
    }
    return sum;
}

static double term_at(const SeriesEvaluator *evaluator, size_t component, const Term *term,
                      const double *place, NodeWeights *stencils)
{
    const Domain *domain = &evaluator->expansion->domain;
    const WaveletSeries *series = &evaluator->expansion->components[component];
    const Scaling *scaling = &evaluator->scalings[series->lattice.taps / 2];
    double value = (term_factors(term, domain->dim) ? product_term : slanted_term)(
        domain, series, scaling, term, place, stencils);
    const size_t order = term_order(term);
    if (order == 0)
        value += affine_at(series->affine, domain->dim, place);
    for (size_t axis = 0; order && axis < domain->dim; axis++) {
        if (order == 1 && term->derivative[axis])
            value += series->affine[axis + 1];
        for (size_t pass = 0; pass < term->derivative[axis]; pass++)
            value /= domain->high[axis] - domain->low[axis];
    }
    return term->weight * value;
}

static Status check_measure(const Expansion *expansion, const Measure *measure, Context *cx)
{
    const Domain *domain = &expansion->domain;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
        for (size_t axis = 0; axis < domain->dim; axis++) {
            const double extent = fabs(extent_of(domain, term, axis));
            TRY(term_require_law(term, "a wavelet series", cx));
            if (!isfinite(extent) ||
                (domain->periodic && !term_factors(term, domain->dim) && extent > LINE_PERIODS_MAX))
                return FAIL(cx, BAD_CALL, "%s is too wide for the domain", measure->text);
        }
    const size_t needed = expansion_derivatives_needed(1, measure, domain->dim);
    for (size_t c = 0; c < expansion->space.components; c++)
        TRY(expansion_require_derivatives(expansion->components[c].lattice.taps, needed, cx));
    return OK;
}

static Status prepare(void *self, const Workload *workload, Context *cx)
{
    const SeriesEvaluator *evaluator = self;
    for (size_t i = 0; i < workload->measures->count; i++)
        TRY(check_measure(evaluator->expansion, &workload->measures->items[i], cx));
    return OK;
}

static void measure_at(const SeriesEvaluator *evaluator, const Measure *measure,
                       const double *point, double *values, NodeWeights *stencils)
{
    const Expansion *expansion = evaluator->expansion;
    double place[WAVELET_DIM_MAX] = {0};
    bool finite = true;
    for (size_t axis = 0; axis < expansion->domain.dim; axis++) {
        place[axis] = domain_place(&expansion->domain, axis, point[axis]);
        finite = finite && isfinite(place[axis]);
    }
    for (size_t c = 0; c < measure_width(measure, expansion->space.components); c++) {
        values[c] = finite ? 0 : NAN;
        for (const Term *term = measure->terms; finite && term < measure->terms + measure->count;
             term++)
            values[c] +=
                term_at(evaluator, term->component == EACH_COMPONENT ? c : (size_t)term->component,
                        term, place, stencils);
    }
}

static Status answer(void *self, const Measure *measure, const Query *query, double *values,
                     Context *cx)
{
    const SeriesEvaluator *evaluator = self;
    const Space *space = &evaluator->expansion->space;
    const size_t width = measure_width(measure, space->components);
    bool failed = false;
    TRY(check_measure(evaluator->expansion, measure, cx));
#pragma omp parallel reduction(|| : failed) if (query->count >= THREADED_FROM)
    {
        SCOPED_POOL(pool);
        NodeWeights stencils[] = {{.pool = &pool}, {.pool = &pool}, {.pool = &pool}};
#pragma omp for
        for (size_t i = 0; i < query->count; i++)
            measure_at(evaluator, measure, query->points + i * space->dim, values + i * width,
                       stencils);
        failed = pool.failed;
    }
    return failed ? FAIL(cx, TOO_LARGE, "out of memory") : OK;
}

Status expansion_function(const Expansion *expansion, Pool *pool, Function *function, Context *cx)
{
    SeriesEvaluator *evaluator = NEW_WITH(pool, SeriesEvaluator, .expansion = expansion);
    for (size_t c = 0; c < expansion->space.components; c++) {
        const DyadicLattice *lattice = &expansion->components[c].lattice;
        Scaling *scaling = &evaluator->scalings[lattice->taps / 2];
        if (scaling->lattice.taps == 0)
            TRY(scaling_make(lattice, pool, scaling, cx));
    }
    *function = (Function){
        .space = expansion->space, .self = evaluator, .prepare = prepare, .answer = answer};
    return OK;
}
