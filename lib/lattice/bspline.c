// SPDX-License-Identifier: GPL-3.0-or-later
// One period of a periodic lattice spline, so long that the tails of the other periods are lost.

#include "kernel/separable.h"
#include "lattice/function.h"
#include "measure/function.h"

// The size of tail at which the period is long enough, by dimension, as a longer one costs more in
// each; and that which draws a warning.
static const double TAIL_WANTED[] = {0, 1e-12, 3e-10, 1e-9}, TAIL_ALLOWED = 1e-8;

// By dimension. The shortest leaves room for wide means, the longest takes about a second.
static const size_t PERIOD_MIN[] = {0, 8192, 512, 128}, PERIOD_MAX[] = {0, 1 << 20, 2048, 128};

// The logarithm of the greatest ratio that the numerator and the denominator may span.
static const double LOG_RANGE_MAX = 400;

typedef struct {
    const Grid *grid;
    double support; // beyond this on any axis it is 0
    bool compact;   // truly so
} BSpline;

// A rough bound at this distance. The transform is not smooth at zero, in two dimensions and up,
// nor, at a fractional order, at the other multiples of 2 pi.
static double tail(const Criterion *criterion, size_t dim, double distance)
{
    const double order = criterion->order, axes = (double)dim;
    const double isotropic = dim > 1 ? order / 2 * pow(distance, -axes - 2) : 0;
    const double fractional =
        fabs(sin(M_PI * order)) * tgamma(2 * order + 1) / M_PI * pow(distance, -axes - 2 * order);
    return (isotropic + fractional) * exp(-criterion->kappa * distance);
}

static size_t choose_period(const Criterion *criterion, size_t dim, Context *cx)
{
    size_t period = PERIOD_MIN[dim];
    while (2 * criterion->order * log((double)period / M_PI) > LOG_RANGE_MAX)
        period /= 2;
    while (period < PERIOD_MAX[dim] &&
           tail(criterion, dim, (double)period / 2) > TAIL_WANTED[dim] &&
           2 * criterion->order * log((double)period) < LOG_RANGE_MAX)
        period *= 2;
    const double error = tail(criterion, dim, (double)period / 2);
    if (error > TAIL_ALLOWED)
        warning(cx, "at order %g the B-spline decays slowly, and is only good to about %.0e",
                criterion->order, error);
    return period;
}

// At a whole order the numerator is a finite difference. Its zeros must be exact, for the spline is
// smooth at those nodes.
static Status keep_stencil(LatticeSpline *spline, double order, Pool *pool, Context *cx)
{
    const size_t size = lattice_size(&spline->lattice), period = spline->lattice.nodes[0];
    double *stencil = COPY(pool, spline->spectrum, size);
    TRY(lattice_synthesise(&spline->lattice, stencil, cx));
    for (size_t i = 0; i < size; i++) {
        size_t place[LATTICE_DIM_MAX], distance = 0;
        lattice_place(&spline->lattice, i, place);
        for (size_t axis = 0; axis < LATTICE_DIM_MAX; axis++)
            distance += size_min(place[axis], period - place[axis]);
        if ((double)distance > order)
            stencil[i] = 0;
    }
    spline->coefficients = stencil;
    return OK;
}

static Status fill_spectrum(LatticeSpline *spline, const Criterion *criterion, Pool *pool,
                            Context *cx)
{
    const Lattice *lattice = &spline->lattice;
    const size_t size = lattice_size(lattice);
    spline->components = 1;
    spline->offset = NEW(pool, double, 1);
    spline->spectrum = NEW(pool, double, size);
    double *difference = NEW(pool, double, lattice->nodes[0]);
    for (size_t slot = 0; slot < lattice->nodes[0]; slot++)
        difference[slot] = pow(2 * sin(lattice_frequency(lattice, 0, slot) / 2), 2);
    spline->spectrum[0] = 1;
    TRY(lattice_analyse(lattice, spline->spectrum, cx));
    const double order = criterion->order, kappa = criterion->kappa, root = 2 * sinh(kappa / 2);
    for (size_t i = 0; i < size; i++) {
        size_t place[LATTICE_DIM_MAX];
        lattice_place(lattice, i, place);
        spline->spectrum[i] *=
            pow(root * root + difference[place[0]] + difference[place[1]] + difference[place[2]],
                order);
    }
    // The mixture is not exact at frequency zero, so a constant supplies what it misses there.
    const Profile smooth[] = {{.variance = 1}, {.variance = 1}, {.variance = 1}};
    double reached = 0;
    for (size_t rung = 0; rung < spline->mixture.count; rung++)
        reached += mixture_weight(&spline->mixture, rung, smooth);
    spline->offset[0] =
        (pow(root > 0 ? root / kappa : 1, 2 * order) - pow(root, 2 * order) * reached) /
        (double)size;
    return order == floor(order) ? keep_stencil(spline, order, pool, cx) : OK;
}

// How far from its point the measure looks along any axis.
static Status measure_reach(const BSpline *bspline, const Measure *measure, double *reach,
                            Context *cx)
{
    const double most = (double)bspline->grid->nodes[0] / 4;
    *reach = 0;
    for (size_t i = 0; i < measure->count; i++)
        for (size_t axis = 0; axis < bspline->grid->dim; axis++) {
            const Profile profile = term_profile(&measure->terms[i], axis, 1);
            *reach = fmax(*reach, profile_reach(&profile));
        }
    return *reach <= most
               ? OK
               : FAIL(cx, BAD_CALL, "\"%s\" reaches farther than the limit of %g for this B-spline",
                      measure->text, most);
}

// The periodic spline is not told of the grid, so it makes local sums.
static Status prepare(void *self, const Workload *workload, Context *cx)
{
    const Wrapper *wrapper = self;
    double reach;
    for (size_t i = 0; i < workload->measures->count; i++)
        TRY(measure_reach(wrapper->settings, &workload->measures->items[i], &reach, cx));
    return wrapper->inner.prepare(wrapper->inner.self, &(Workload){NULL, workload->measures}, cx);
}

// The periodic spline, but 0 beyond the support.
static Status answer(const Wrapper *self, const Measure *measure, const Query *query,
                     double *values, Context *cx)
{
    const BSpline *bspline = self->settings;
    const size_t dim = bspline->grid->dim;
    double reach, node[LATTICE_DIM_MAX] = {0};
    TRY(measure_reach(bspline, measure, &reach, cx));
    // At the very end of a compact support the value is 0, but a derivative may not exist.
    const double slack = measure_order(measure) ? 0 : 2 * PROFILE_SLACK;
    const double support = bspline->support + (bspline->compact ? reach - slack : 0);
    TRY(function_answer(&self->inner, measure, query, values, cx));
    for (size_t i = 0; i < query->count; i++) {
        const double *point = query->points ? query->points + i * dim : node;
        if (!query->points)
            grid_points(query->grid, query->first + i, 1, node);
        for (size_t axis = 0; axis < dim; axis++)
            if (fabs(point[axis]) > support)
                values[i] = 0;
    }
    return OK;
}

static Status radial_bspline(const Criterion *criterion, size_t dim, Pool *pool, Function *function,
                             Context *cx)
{
    if (dim > LATTICE_DIM_MAX)
        return FAIL(cx, BAD_CALL,
                    "in more than %d dimensions only the separable B-spline is offered",
                    LATTICE_DIM_MAX);
    if (criterion->order * criterion->kappa > LOG_RANGE_MAX)
        return FAIL(cx, BAD_CALL,
                    "the B-spline overflows: the order times kappa must be at most %g",
                    LOG_RANGE_MAX);
    LatticeSpline *spline = NEW(pool, LatticeSpline, 1);
    const size_t period = choose_period(criterion, dim, cx);
    const Grid grid = {dim, {period, period, period}, {0}, {1, 1, 1}};
    const bool compact = dim == 1 && criterion->order == floor(criterion->order);
    const BSpline bspline = {&spline->grid, compact ? criterion->order : (double)period / 2,
                             compact};
    TRY(lattice_spline_init(spline, criterion, &grid, NULL, true, MEASURE_VALUE.terms, pool, cx));
    TRY(fill_spectrum(spline, criterion, pool, cx));
    TRY(lattice_function(spline, pool, function, cx));
    TRY(function_wrap(function, (Wrapper){answer, .settings = &bspline}, sizeof bspline, pool, cx));
    function->prepare = prepare;
    return OK;
}

Status lattice_bspline(const Criterion *criterion, size_t dim, Pool *pool, Function *function,
                       Context *cx)
{
    if (family_of(criterion)->radial)
        return radial_bspline(criterion, dim, pool, function, cx);
    const Criterion own = axis_criterion(criterion);
    Factor factor = {.creases.period = 1, .bounded = criterion->order > 0.5};
    TRY(radial_bspline(&own, 1, pool, &factor.function, cx));
    return separable_function(&factor, dim, pool, function, cx);
}
