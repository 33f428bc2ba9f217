// SPDX-License-Identifier: GPL-3.0-or-later
// The measures of an Expansion. All but the mean along a slanted line are products over the axes.

#include "wavelet/basis/sampling.h"
#include "wavelet/model/expansion.h"

enum {
    THREADED_FROM = 64,
    LINE_PIECES = 16, // to a cell, each with Gauss's rule of two points
};

// In periods. A slanted line is followed cell by cell.
static const double LINE_PERIODS_MAX = 100;

typedef struct {
    const Expansion *expansion;
    Scaling scalings[TAPS_MAX / 2 + 1]; // by half the taps; only those in use are made
} Evaluator;

// One thread's stencils. Each remembers what it was made for, as points of a grid share most.
typedef struct {
    NodeWeights stencils[WAVELET_DIM_MAX];
    struct {
        const Term *term;
        const Scaling *scaling;
        double place;
    } made[WAVELET_DIM_MAX];
} Workspace;

Grid expansion_nodes(const Expansion *expansion)
{
    const Domain *domain = &expansion->domain;
    Grid grid = {.dim = domain->dim};
    for (size_t axis = 0; axis < domain->dim; axis++) {
        grid.nodes[axis] = dyadic_side(&expansion->components->lattice);
        grid.origin[axis] = domain->low[axis];
        grid.step[axis] = (domain->high[axis] - domain->low[axis]) / (double)grid.nodes[axis];
    }
    return grid;
}

size_t expansion_derivatives_needed(size_t count, const Measure *measures, size_t dim)
{
    size_t most = 0;
    for (const Measure *measure = measures; measure < measures + count; measure++)
        for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
            for (size_t axis = 0; axis < dim; axis++)
                most = size_max(most, term->derivative[axis]);
    return most;
}

Status expansion_require_derivatives(size_t taps, size_t derivatives, Context *cx)
{
    if (derivatives <= filter_derivatives(taps))
        return OK;
    const size_t enough = filter_taps_for(derivatives);
    if (!enough)
        return FAIL(cx, BAD_CALL, "no wavelet up to %s has a derivative of order %zu",
                    filter_name(TAPS_MAX), derivatives);
    return FAIL(cx, BAD_CALL,
                "%s is too rough to have a derivative of order %zu; %s is the first that has",
                filter_name(taps), derivatives, filter_name(enough));
}

static double contract(const Series *series, const NodeWeights *stencils, size_t axis,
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

static double product_term(const Domain *domain, const Series *series, const Scaling *scaling,
                           const Term *term, const double *place, Workspace *work)
{
    for (size_t axis = 0; axis < domain->dim; axis++) {
        if (work->made[axis].term == term && work->made[axis].scaling == scaling &&
            work->made[axis].place == place[axis])
            continue;
        work->made[axis].term = term;
        work->made[axis].scaling = scaling;
        work->made[axis].place = place[axis];
        const double extent = fabs(extent_of(domain, term, axis));
        if (term_shape(term)->law == LAW_POINT)
            stencil_point(scaling, place[axis], term->derivative[axis], &work->stencils[axis]);
        else if (term_shape(term)->law == LAW_NORMAL)
            stencil_gauss(scaling, place[axis], extent, &work->stencils[axis]);
        else
            stencil_box(scaling, place[axis], extent, &work->stencils[axis]);
    }
    return contract(series, work->stencils, domain->dim - 1, series->nodes);
}

// The next point after `along`, in [-1/2, 1/2], where the line leaves a piece of a cell.
static double next_crossing(const Series *series, const double *place, const double *vector,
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

static double slanted_term(const Domain *domain, const Series *series, const Scaling *scaling,
                           const Term *term, const double *place, Workspace *work)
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
                   product_term(domain, series, scaling, MEASURE_VALUE.terms, point, work);
        }
        along += length;
    }
    return sum;
}

static double term_at(const Evaluator *evaluator, size_t component, const Term *term,
                      const double *place, Workspace *work)
{
    const Domain *domain = &evaluator->expansion->domain;
    const Series *series = &evaluator->expansion->components[component];
    const Scaling *scaling = &evaluator->scalings[series->lattice.taps / 2];
    double value = (term_factors(term, domain->dim) ? product_term : slanted_term)(
        domain, series, scaling, term, place, work);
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
    const Evaluator *evaluator = self;
    for (size_t i = 0; i < workload->measures->count; i++)
        TRY(check_measure(evaluator->expansion, &workload->measures->items[i], cx));
    return OK;
}

static void measure_at(const Evaluator *evaluator, const Measure *measure, const double *point,
                       double *values, Workspace *work)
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
                        term, place, work);
    }
}

static Status at_points(void *self, const Measure *measure, size_t count, const double *points,
                        double *values, Context *cx)
{
    const Evaluator *evaluator = self;
    const Space *space = &evaluator->expansion->space;
    const size_t width = measure_width(measure, space->components);
    bool failed = false;
    TRY(check_measure(evaluator->expansion, measure, cx));
#pragma omp parallel reduction(|| : failed) if (count >= THREADED_FROM)
    {
        Pool pool = {0};
        Workspace work = {.stencils = {{.pool = &pool}, {.pool = &pool}, {.pool = &pool}}};
#pragma omp for
        for (size_t i = 0; i < count; i++)
            measure_at(evaluator, measure, points + i * space->dim, values + i * width, &work);
        failed = pool.failed;
        pool_free(&pool);
    }
    return failed ? FAIL(cx, TOO_LARGE, "out of memory") : OK;
}

Status expansion_function(const Expansion *expansion, Pool *pool, Function *function, Context *cx)
{
    Evaluator *evaluator = NEW(pool, Evaluator, 1);
    evaluator->expansion = expansion;
    for (size_t c = 0; c < expansion->space.components; c++) {
        const DyadicLattice *lattice = &expansion->components[c].lattice;
        Scaling *scaling = &evaluator->scalings[lattice->taps / 2];
        if (scaling->lattice.taps == 0)
            TRY(scaling_make(lattice, pool, scaling, cx));
    }
    *function = (Function){
        .space = expansion->space, .self = evaluator, .prepare = prepare, .at_points = at_points};
    return OK;
}
