// SPDX-License-Identifier: GPL-3.0-or-later
// A curve starts from the gaps between its sites, and is refined until that no longer shows.
#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>

#include "lsi/solution.h"

// The most rows that a curve gets without being asked: about 300 MB at order 2. Nor does it get
// cells so short that the rounding of the sites shows.
static const double CURVE_ROWS_MAX = 0x1p21, CURVE_CELLS_MAX = 1e11;

// A curve gets this many cells to the gap that a quarter of the gaps fall short of, so that it can
// interpolate; but no more than CURVE_CELLS_AMPLE near the samples, unless their dense part would
// then lie in fewer than CLUSTER_CELLS. Of a gap, NEAR_GAPS times that short one count as near.
static const double CELLS_PER_GAP = 4, CURVE_CELLS_LEAST = 256, CURVE_CELLS_AMPLE = 0x1p15,
                    CLUSTER_CELLS = 512, NEAR_GAPS = 64;

// The share of their size by which sites may differ and be meant as the same.
static const double ROUNDING = 1e-15;

// A default step is cut by this factor for as long as that moves the curve by more than this share
// of the range of the values, which is a pixel of a plot.
static const double REFINEMENT = 4, VISIBLE = 1e-3;

// Errors are compared in runs of about so many samples, and must agree by so many deviations.
enum { BLOCK_SAMPLES = 32 };
static const double BEYOND_CHANCE = 5;

// Sites no more than `rounding` apart count as one.
static double curve_cells(size_t count, double *sites, double length, double rounding)
{
    gsl_sort(sites, 1, count);
    size_t gaps = 0;
    for (size_t i = 1; i < count; i++)
        if (sites[i] - sites[i - 1] > rounding)
            sites[gaps++] = sites[i] - sites[i - 1];
    if (gaps == 0)
        return CURVE_CELLS_LEAST;
    const double spacing = gsl_stats_select(sites, 1, gaps, gaps / 4), spacings = length / spacing;
    double near = 0, all = 0;
    for (size_t i = 0; i < gaps; i++) {
        near += fmin(sites[i], NEAR_GAPS * spacing);
        all += sites[i];
    }
    const double ample =
        fmax(CURVE_CELLS_AMPLE * (all / near), CLUSTER_CELLS * spacings / (double)gaps);
    // A whole number of cells to a gap puts a knot on each site of a regular series.
    const double per_gap = fmax(CELLS_PER_GAP, ceil(CURVE_CELLS_LEAST / round(spacings)));
    return fmin(fmin(per_gap * round(spacings), round(ample)), CURVE_CELLS_MAX);
}

// All the samples in every so many blocks of cells, so that they keep their neighbours.
typedef struct {
    const Knots *knots;
    size_t block, stride, room, count;
    double *sites, *values;
} Blocks;

static Status pick_blocks(void *self, const Samples *batch, UNUSED Context *cx)
{
    Blocks *blocks = self;
    const size_t components = batch->space.components;
    for (size_t i = 0; i < batch->count && blocks->count < blocks->room; i++) {
        double position;
        if (!sums_locate(blocks->knots, 1, batch->sites + i, &position) ||
            curve_row_of(blocks->knots, (size_t)position) % (blocks->block * blocks->stride) >=
                blocks->block)
            continue;
        blocks->sites[blocks->count] = batch->sites[i];
        memcpy(blocks->values + blocks->count++ * components, batch->values + i * components,
               components * sizeof(double));
    }
    return OK;
}

// Whether the mean product of neighbouring errors exceeds `size` squared, by more than chance.
static bool errors_persist(const Blocks *blocks, const size_t *order, const double *errors,
                           size_t stride, double size)
{
    double sum = 0, squares = 0, pairs = 0, previous = NAN, previous_site = NAN;
    for (size_t k = 0; k < blocks->count; k++) {
        const double error = errors[order[k] * stride] / size, site = blocks->sites[order[k]];
        if (!isfinite(error))
            continue;
        if (site > previous_site) {
            sum += error * previous;
            squares += pow(error * previous, 2);
            pairs++;
        }
        previous = error;
        previous_site = site;
    }
    return sum > pairs && sum > BEYOND_CHANCE * sqrt(squares);
}

// Whether neighbouring samples tend to err the same way, visibly: the sign of detail that is finer
// than the knots. Cross-validation takes that for noise, and smooths all the more.
static Status misses_detail(const Plan *plan, const Spool *spool, const LsiSolution *solution,
                            bool *missed, Context *cx)
{
    const LsiSpline *spline = &solution->spline;
    const size_t components = spline->space.components;
    bool crowded = solution->samples > knots_cell_count(&spline->knots);
    for (size_t c = 0; c < components; c++)
        crowded |= solution->fits[c].outcome.crowded;
    *missed = false;
    if (plan->smoothing.rule != SMOOTH_AUTO || plan->loss.kind != LOSS_L2 || !crowded)
        return OK;
    const size_t room =
        size_max(DRAWN_SITES / size_max(components, 1), (size_t)BLOCK_SAMPLES * BLOCK_SAMPLES);
    SCOPED_POOL(pool);
    Blocks blocks = {.knots = &spline->knots,
                     .block = BLOCK_SAMPLES * curve_rows(&spline->knots) / spool->count + 1,
                     .stride = 2 * spool->count / room + 1,
                     .room = room,
                     .sites = NEW(&pool, double, room),
                     .values = NEW(&pool, double, room, components)};
    double *errors = NEW(&pool, double, room, components);
    size_t *order = NEW(&pool, size_t, room);
    TRY(spool_replay(spool, pick_blocks, &blocks, cx));
    TRY(lsi_spline_measure(spline, &MEASURE_VALUE, blocks.count, blocks.sites, errors, cx));
    for (size_t i = 0; i < blocks.count * components; i++)
        errors[i] -= blocks.values[i];
    gsl_sort_index(order, blocks.sites, 1, blocks.count);
    for (size_t c = 0; c < components; c++)
        *missed |= errors_persist(&blocks, order, errors + c, components,
                                  VISIBLE * solution->fits[c].range);
    return OK;
}

// Whether a curve changes visibly at these finer knots, but for those deep in its gaps, when it is
// fitted on them at the same lambda.
static Status changes_on(const Plan *plan, const Spool *spool, const LsiSolution *coarse,
                         const Knots *finer, bool *differ, Context *cx)
{
    enum { RUN = 4096 };
    SCOPED_POOL(pool);
    LsiSolution fine;
    TRY(solution_from_spool(plan, spool, finer, &(Precedent){coarse, true}, &pool, &fine, cx));
    const Knots *knots = &fine.spline.knots;
    const size_t components = fine.spline.space.components;
    double points[RUN];
    double *old = NEW(&pool, double, RUN, components), *new = NEW(&pool, double, RUN, components);
    *differ = false;
    for (size_t row = 0, rows = curve_rows(knots); row <= rows && !*differ;) {
        size_t count = 0;
        for (; row <= rows && count < RUN; row++)
            if (row == rows || curve_length(knots, row, 1) == 1)
                points[count++] = knots->low[0] + (double)curve_start(knots, row) * knots->step[0];
        TRY(lsi_spline_measure(&coarse->spline, &MEASURE_VALUE, count, points, old, cx));
        TRY(lsi_spline_measure(&fine.spline, &MEASURE_VALUE, count, points, new, cx));
        for (size_t i = 0; i < count * components; i++)
            *differ |= fabs(old[i] - new[i]) > VISIBLE * fine.fits[i % components].range;
    }
    return OK;
}

// Whether the curve can have these finer knots, which it makes sparse if need be.
static bool affords(const LsiSolution *coarse, Knots *finer, Context *cx)
{
    const size_t components = coarse->spline.space.components;
    double rows = 0;
    for (size_t c = 0; c < components; c++)
        rows = fmax(rows, REFINEMENT * (double)coarse->fits[c].outcome.busy_rows);
    finer->sparse = knots_cell_count(finer) > CURVE_ROWS_MAX;
    finer->stretches = (size_t)rows;
    return rows <= CURVE_ROWS_MAX && sums_require_memory(components, finer, true, cx) == OK;
}

// The curve moves to finer knots for as long as it misses detail, or changes on them at the same
// lambda.
Status curve_on_default_knots(const Plan *plan, const Spool *spool, const Draw *draw, Pool *pool,
                              LsiSolution *solution, Context *cx)
{
    const Space *domain = &draw->domain;
    const double size = fmax(fabs(spool->space.low[0]), fabs(spool->space.high[0]));
    const double cells = curve_cells(draw->drawn.count, draw->drawn.sites,
                                     domain->high[0] - domain->low[0], ROUNDING * size);
    Knots knots;
    TRY(divide_domain(plan, domain, &cells, &knots, cx));
    knots.sparse = cells > CURVE_ROWS_MAX;
    TRY(solution_from_spool(plan, spool, &knots, NULL, pool, solution, cx));
    for (;;) {
        const LsiSolution coarse = *solution;
        bool missed, differ = true;
        TRY(misses_detail(plan, spool, &coarse, &missed, cx));
        if (!missed && coarse.resolved)
            return OK;
        if (knots_cell_count(&knots) > CURVE_CELLS_MAX)
            break;
        TRY(plan_lay(plan, domain, (double[]){knots.step[0] / REFINEMENT}, &knots, cx));
        if (!affords(&coarse, &knots, cx))
            break;
        if (!missed)
            TRY(changes_on(plan, spool, &coarse, &knots, &differ, cx));
        if (!differ)
            return OK;
        pool_release(pool, coarse.spline.coefficients);
        TRY(solution_from_spool(plan, spool, &knots, missed ? NULL : &(Precedent){&coarse, false},
                                pool, solution, cx));
    }
    solution->limited = true;
    return OK;
}
