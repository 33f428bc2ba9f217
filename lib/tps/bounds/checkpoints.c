// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/bounds/pins.h"

// A cell has (steps + 1)^dim points at a corner of the extent.
enum { CHECKED_DIM_MAX = 6 };

// The extent is halved into at least this many cells, and then until each has one site or has been
// halved so many more times along each axis.
enum { LEAST_CELLS = 256, HALVINGS_MAX = 8 };

// Small fits get about this many points, which take milliseconds. Curves and means get fewer.
static const double SMALL_COUNT = 40000, SPARSE_COUNT = 7000;

// A little more than the diagonal of a step.
static const double REACH = 1.2;

typedef struct {
    double low[CHECKED_DIM_MAX], high[CHECKED_DIM_MAX];
} Cell;

typedef struct {
    const Frame *frame;
    const double *sites;
    Cell extent;
    size_t least_depth, steps;
    Checkpoints *checkpoints; // its points are NULL while they are counted
} Division;

static Cell find_extent(const Design *design)
{
    const Samples *samples = design->samples;
    const Space *space = &samples->space;
    Cell extent;
    memcpy(extent.low, space->low, sizeof extent.low);
    memcpy(extent.high, space->high, sizeof extent.high);
    for (size_t item = 0; item < samples->count; item++) {
        const Measure *measure =
            &samples->measures.items[samples->which ? samples->which[item] : 0];
        for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
            for (size_t axis = 0; term->extent && axis < space->dim; axis++) {
                const double site = samples->sites[item * space->dim + axis];
                const double half = term_shape(term)->bulk * term_size(term, axis);
                extent.low[axis] = fmin(extent.low[axis], site - half);
                extent.high[axis] = fmax(extent.high[axis], site + half);
            }
    }
    return extent;
}

// In the frame. Twice the first half, since on the globe the two ends may meet.
static double side_length(const Frame *frame, const Cell *cell, size_t axis)
{
    double ends[2 * CHECKED_DIM_MAX], framed[2 * CHECKED_DIM_MAX], length = 0;
    for (size_t i = 0; i < frame->dim; i++)
        ends[i] = ends[frame->dim + i] = cell->low[i] + (cell->high[i] - cell->low[i]) / 2;
    ends[axis] = cell->low[axis];
    frame_points(frame, 2, ends, framed);
    for (size_t i = 0; i < frame->working_dim; i++)
        length = hypot(length, framed[i] - framed[frame->working_dim + i]);
    return 2 * length;
}

// A cell's lattice has its low faces, and its high ones where they are the extent's.
static void fill_cell(const Division *division, const Cell *cell, double diagonal)
{
    Checkpoints *checkpoints = division->checkpoints;
    Grid lattice = {.dim = division->frame->dim};
    size_t count = 1;
    for (size_t axis = 0; axis < lattice.dim; count *= lattice.nodes[axis++]) {
        const bool last = cell->high[axis] == division->extent.high[axis];
        lattice.origin[axis] = cell->low[axis];
        lattice.step[axis] = (cell->high[axis] - cell->low[axis]) / (double)division->steps;
        lattice.nodes[axis] = lattice.step[axis] > 0 ? division->steps + last : 1;
    }
    if (checkpoints->points) {
        grid_points(&lattice, 0, count, checkpoints->points + checkpoints->count * lattice.dim);
        for (size_t i = 0; i < count; i++)
            checkpoints->reaches[checkpoints->count + i] =
                REACH * diagonal / (double)division->steps;
    }
    checkpoints->count += count;
}

// `inside` lists the sites in the cell, and is reordered.
// NOLINTNEXTLINE(misc-no-recursion): the depth is limited
static void divide(const Division *division, Cell cell, size_t depth, size_t count, size_t *inside)
{
    const size_t dim = division->frame->dim;
    size_t longest = 0;
    double most = 0, diagonal = 0;
    for (size_t axis = 0; axis < dim; axis++) {
        const double length = side_length(division->frame, &cell, axis);
        diagonal = hypot(diagonal, length);
        if (length > most)
            most = length, longest = axis;
    }
    if (most == 0 || depth >= division->least_depth + (count > 1 ? HALVINGS_MAX * dim : 0)) {
        fill_cell(division, &cell, diagonal);
        return;
    }
    Cell upper = cell;
    upper.low[longest] = cell.high[longest] =
        cell.low[longest] + (cell.high[longest] - cell.low[longest]) / 2;
    size_t lower = 0;
    for (size_t i = 0; i < count; i++)
        if (division->sites[inside[i] * dim + longest] < cell.high[longest]) {
            const size_t site = inside[i];
            inside[i] = inside[lower];
            inside[lower++] = site;
        }
    divide(division, cell, depth + 1, lower, inside);
    divide(division, upper, depth + 1, count - lower, inside + lower);
}

static Status allocate(size_t width, Pool *pool, Checkpoints *checkpoints, Context *cx)
{
    TRY(memory_require(8.0 * (double)checkpoints->count * (double)(width + 4),
                       "checking the bounds", cx));
    checkpoints->points = NEW(pool, double, checkpoints->count, width);
    checkpoints->reaches = NEW(pool, double, checkpoints->count);
    return OK;
}

Status checkpoints_create(const Design *design, Pool *pool, Checkpoints *checkpoints, Context *cx)
{
    const size_t dim = design->frame.dim, count = design->measured;
    const size_t width = dim + design->samples->space.covariates;
    if (width > dim) {
        *checkpoints = (Checkpoints){.count = count};
        TRY(allocate(width, pool, checkpoints, cx));
        for (size_t i = 0; i < count; i++) {
            design_point(design, i, checkpoints->points + i * width);
            checkpoints->reaches[i] = 2 * pow((double)count, -1 / (double)dim);
        }
        return OK;
    }
    if (dim > CHECKED_DIM_MAX)
        return FAIL(cx, BAD_CALL, "bounds can be kept in at most %d dimensions, not %zu",
                    CHECKED_DIM_MAX, dim);
    SCOPED_POOL(scratch);
    size_t *inside = NEW(&scratch, size_t, count);
    for (size_t i = 0; i < count; i++)
        inside[i] = i;
    const double least_cells = fmax(LEAST_CELLS, (double)count / 4),
                 cells = least_cells + (double)count;
    bool means = false;
    for (size_t m = 0; m < design->stated.measure_count; m++)
        means |= design->stated.measures[m].terms->extent != NULL;
    const double steps =
        pow((dim == 1 || means ? SPARSE_COUNT : SMALL_COUNT) / cells, 1 / (double)dim);
    const Division division = {&design->frame,
                               design->sites,
                               find_extent(design),
                               (size_t)log2(least_cells),
                               (size_t)fmax(steps, dim == 1   ? 8
                                                   : dim == 2 ? 3
                                                              : 2),
                               checkpoints};
    *checkpoints = (Checkpoints){.sparse = means};
    divide(&division, division.extent, 0, count, inside);
    TRY(allocate(width, pool, checkpoints, cx));
    checkpoints->count = 0;
    divide(&division, division.extent, 0, count, inside);
    return OK;
}
