// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/resolution.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <string.h>

#include "base/random.h"
#include "lsi/sums.h"

enum { PICKED_MAX = 1 << 16 }; // sites that stand for all

// A curve gets this many cells to the gap that a quarter of the gaps fall short of, so that it can
// interpolate; but no more than CURVE_CELLS_AMPLE, unless the dense part of the samples would then
// lie in fewer than CLUSTER_CELLS.
static const double CELLS_PER_GAP = 4, CURVE_CELLS_LEAST = 256, CURVE_CELLS_AMPLE = 0x1p15,
                    CLUSTER_CELLS = 512;

// Surfaces and volumes get this many cells for each sample, and more while sites crowd the cells.
static const double CELLS_PER_SAMPLE = 6, SITES_PER_CELL_MAX = 1.2;

// By dimension. The least are solved at once, and the ample in seconds; beyond those, very many
// samples get a cell for each SAMPLES_PER_CELL.
static const double CELLS_LEAST[] = {[2] = 0x1p12, [3] = 0x1p9},
                    CELLS_AMPLE[] = {[2] = 0x1p18, [3] = 0x1p15},
                    CELLS_MOST[] = {[2] = 0x1p21, [3] = 0x1p18};
static const double SAMPLES_PER_CELL = 32, AXIS_CELLS_LEAST = 4;

// Errors are compared in runs of about so many samples, and must agree by so many deviations.
enum { BLOCK_SAMPLES = 32 };
static const double BEYOND_CHANCE = 5;

// A seeded random choice among the sites inside the domain (Vitter's algorithm R).
typedef struct {
    const Space *domain;
    size_t seen;
    double *sites;
    Random random;
} Picker;

static Status pick_sites(void *self, const Samples *batch, Context *cx)
{
    (void)cx;
    Picker *picker = self;
    const size_t dim = batch->space.dim;
    for (size_t i = 0; i < batch->count; i++) {
        const double *site = batch->sites + i * dim;
        bool inside = true;
        for (size_t axis = 0; axis < dim; axis++)
            inside &=
                site[axis] >= picker->domain->low[axis] && site[axis] <= picker->domain->high[axis];
        if (!inside)
            continue;
        size_t place = picker->seen++;
        if (place >= PICKED_MAX)
            place = (size_t)(random_uniform(&picker->random) * (double)picker->seen);
        if (place < PICKED_MAX)
            memcpy(picker->sites + place * dim, site, dim * sizeof *site);
    }
    return OK;
}

// Replaces numbers by the gaps between the distinct ones, and returns how many those are.
static size_t to_gaps(size_t count, double *numbers)
{
    gsl_sort(numbers, 1, count);
    size_t gaps = 0;
    for (size_t i = 1; i < count; i++)
        if (numbers[i] > numbers[i - 1])
            numbers[gaps++] = numbers[i] - numbers[i - 1];
    return gaps;
}

static double curve_cells(size_t count, double *sites, double length)
{
    const size_t gaps = to_gaps(count, sites);
    if (gaps == 0)
        return CURVE_CELLS_LEAST;
    const double spacings = length / gsl_stats_select(sites, 1, gaps, gaps / 4);
    const double ample = fmax(CURVE_CELLS_AMPLE, CLUSTER_CELLS * spacings / (double)gaps);
    // A whole number of cells to a gap puts a knot on each site of a regular series.
    const double per_gap = fmax(CELLS_PER_GAP, ceil(CURVE_CELLS_LEAST / round(spacings)));
    return fmin(fmin(per_gap * round(spacings), round(ample)), CURVE_CELLS_MAX);
}

// About `total` cells, as near to square as the box allows.
static void divide_box(const Space *domain, double total, double *cells)
{
    bool thin[KNOT_DIM_MAX] = {false};
    for (size_t pass = 0; pass < domain->dim; pass++) {
        double log_volume = -log(total), wide = 0;
        for (size_t axis = 0; axis < domain->dim; axis++) {
            const double length = domain->high[axis] - domain->low[axis];
            thin[axis] |= length == 0;
            log_volume += log(thin[axis] ? AXIS_CELLS_LEAST : length);
            wide += !thin[axis];
        }
        for (size_t axis = 0; axis < domain->dim; axis++) {
            const double length = domain->high[axis] - domain->low[axis];
            cells[axis] = thin[axis] ? 0 : round(exp(log(length) - log_volume / wide));
            thin[axis] = cells[axis] < AXIS_CELLS_LEAST;
            cells[axis] = fmax(cells[axis], AXIS_CELLS_LEAST);
        }
    }
}

// How many cells hold a site. `keys` is work space.
static double cells_in_use(const Space *domain, const double *cells, size_t count,
                           const double *sites, double *keys)
{
    for (size_t i = 0; i < count; i++) {
        keys[i] = 0;
        for (size_t axis = 0; axis < domain->dim; axis++) {
            const double share = (sites[i * domain->dim + axis] - domain->low[axis]) /
                                 (domain->high[axis] - domain->low[axis]);
            keys[i] = keys[i] * cells[axis] + fmin(floor(share * cells[axis]), cells[axis] - 1);
        }
    }
    return (double)to_gaps(count, keys) + 1;
}

// Returns whether the cells were capped.
static bool box_cells(const Picker *picker, double *keys, double *cells)
{
    const Space *domain = picker->domain;
    const size_t dim = domain->dim, count = size_min(picker->seen, PICKED_MAX);
    const double seen = (double)picker->seen;
    const double most = fmin(fmax(CELLS_AMPLE[dim], seen / SAMPLES_PER_CELL), CELLS_MOST[dim]);
    double total = fmin(fmax(CELLS_PER_SAMPLE * seen, CELLS_LEAST[dim]), most);
    divide_box(domain, most, cells);
    const double distinct =
        total < most ? cells_in_use(domain, cells, count, picker->sites, keys) : 0;
    while (total < most) {
        divide_box(domain, total, cells);
        if (distinct <=
            SITES_PER_CELL_MAX * cells_in_use(domain, cells, count, picker->sites, keys))
            return false;
        total *= 2;
    }
    divide_box(domain, most, cells);
    return true;
}

Status default_steps(const Spool *spool, const Space *domain, double *steps, bool *capped,
                     Context *cx)
{
    SCOPED_POOL(pool);
    Picker picker = {.domain = domain, .sites = NEW(&pool, double, PICKED_MAX * domain->dim)};
    double *keys = NEW(&pool, double, PICKED_MAX), cells[KNOT_DIM_MAX] = {0};
    TRY(pool_check(&pool, cx));
    for (size_t axis = 0; axis < domain->dim; axis++)
        if (!isfinite(domain->high[axis] - domain->low[axis]))
            return FAIL(cx, BAD_DATA, "the domain is too wide for double precision");
    TRY(spool_replay(spool, pick_sites, &picker, cx));
    *capped = domain->dim > 1 && box_cells(&picker, keys, cells);
    if (domain->dim == 1)
        cells[0] = curve_cells(size_min(picker.seen, PICKED_MAX), picker.sites,
                               domain->high[0] - domain->low[0]);
    for (size_t axis = 0; axis < domain->dim; axis++) {
        const double step = (domain->high[axis] - domain->low[axis]) / cells[axis];
        steps[axis] = step > 0 ? step : 1;
    }
    return OK;
}

// All the samples in every so many blocks of cells, so that they keep their neighbours.
typedef struct {
    const Knots *knots;
    size_t block, stride, room, count;
    double *sites, *values;
} Blocks;

static Status pick_blocks(void *self, const Samples *batch, Context *cx)
{
    (void)cx;
    Blocks *blocks = self;
    const size_t components = batch->space.components;
    for (size_t i = 0; i < batch->count && blocks->count < blocks->room; i++) {
        double position;
        if (!sums_locate(blocks->knots, 1, batch->sites + i, &position) ||
            (size_t)position % (blocks->block * blocks->stride) >= blocks->block)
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

Status find_missed_detail(const Spool *spool, const LsiSpline *spline, const double *sizes,
                          bool *missed, Context *cx)
{
    const size_t components = spline->space.components;
    const size_t room = size_max(PICKED_MAX / components, (size_t)BLOCK_SAMPLES * BLOCK_SAMPLES);
    SCOPED_POOL(pool);
    Blocks blocks = {.knots = &spline->knots,
                     .block = BLOCK_SAMPLES * spline->knots.cells[0] / spool->count + 1,
                     .stride = 2 * spool->count / room + 1,
                     .room = room,
                     .sites = NEW(&pool, double, room),
                     .values = NEW(&pool, double, room *components)};
    double *errors = NEW(&pool, double, room *components);
    size_t *order = NEW(&pool, size_t, room);
    TRY(pool_check(&pool, cx));
    TRY(spool_replay(spool, pick_blocks, &blocks, cx));
    TRY(lsi_spline_measure(spline, &MEASURE_VALUE, blocks.count, blocks.sites, errors, cx));
    for (size_t i = 0; i < blocks.count * components; i++)
        errors[i] -= blocks.values[i];
    gsl_sort_index(order, blocks.sites, 1, blocks.count);
    *missed = false;
    for (size_t c = 0; c < components; c++)
        *missed |= errors_persist(&blocks, order, errors + c, components, sizes[c]);
    return OK;
}
