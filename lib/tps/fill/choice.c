// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/fill/holes.h"

enum {
    CELLS_MAX = 160000, // of a raster that the choice sees whole
    GAP_POINTS = 2000,  // of its holes' cells

    // A larger one must not take much longer to choose for than to read.
    WINDOWS = 10,
    WINDOW_NODES = 56,  // along a side
    WINDOW_DEPTHS = 10, // a window is at least this many times as wide as its hole is deep
    WINDOW_GAP_POINTS = 500,
};

// The distance from a cell to the nearest known one along the axes, in cells.
static size_t depth_of(const Holes *holes, size_t cell)
{
    const Plane *plane = holes->plane;
    const size_t x = cell % plane->across, y = cell / plane->across,
                 most = size_max(plane->across, plane->down);
    size_t depth = 1;
    while (depth < most && (depth > x || holes->empty[cell - depth]) &&
           (x + depth >= plane->across || holes->empty[cell + depth]) &&
           (depth > y || holes->empty[cell - depth * plane->across]) &&
           (y + depth >= plane->down || holes->empty[cell + depth * plane->across]))
        depth++;
    return depth;
}

// Marks a window about a cell, thinned if its hole is deep.
static void mark_window(const Holes *holes, size_t cell, bool *seen)
{
    const Plane *plane = holes->plane;
    const size_t x = cell % plane->across, y = cell / plane->across;
    size_t nodes = WINDOW_NODES; // more in a narrow raster, such as a curve
    while (nodes * size_min(plane->across, plane->down) < (size_t)WINDOW_NODES * WINDOW_NODES)
        nodes *= 2;
    size_t stride = 1;
    for (const size_t depth = depth_of(holes, cell); nodes * stride <= WINDOW_DEPTHS * depth;)
        stride++;
    const size_t half = nodes * stride / 2;
    for (size_t row = y - size_min(y, half); row < size_min(y + half, plane->down); row += stride)
        for (size_t column = x - size_min(x, half); column < size_min(x + half, plane->across);
             column += stride)
            seen[row * plane->across + column] = true;
}

Status fill_choose(const Holes *holes, Cells wanted, bool shape, bool unlike_axes, Pool *pool,
                   AutoChoice *choice, Context *cx)
{
    SCOPED_POOL(scratch);
    const Plane *plane = holes->plane;
    const size_t size = plane->across * plane->down, dim = plane->dim;
    const bool whole = size - holes->starts[holes->count] <= CELLS_MAX;
    bool *const seen = NEW(&scratch, bool, size);
    Cells known = {0, NEW(&scratch, size_t, size)}, gaps = {0, NEW(&scratch, size_t, GAP_POINTS)};
    const size_t most = whole ? GAP_POINTS : WINDOW_GAP_POINTS;
    Random random = {1};
    // Spread over the list, which runs south to north.
    for (size_t i = 0; i < WINDOWS && !whole; i++)
        mark_window(holes,
                    wanted.cells[(size_t)(((double)i + random_uniform(&random)) / WINDOWS *
                                          (double)wanted.count) %
                                 wanted.count],
                    seen);
    for (size_t cell = 0; cell < size; cell++)
        if ((whole || seen[cell]) && !holes->empty[cell])
            known.cells[known.count++] = cell;
    for (size_t i = 0, met = 0; i < wanted.count; i++) { // an even draw from those that are seen
        if (!whole && !seen[wanted.cells[i]])
            continue;
        const size_t place = gaps.count < most ? gaps.count++ : random_bits(&random) % (met + 1);
        if (place < most)
            gaps.cells[place] = wanted.cells[i];
        met++;
    }
    double *const sites = NEW(&scratch, double, known.count, dim);
    const double *const values = PICK_ROWS(&scratch, plane->values, 1, known.count, known.cells);
    double *const points = NEW(&scratch, double, gaps.count, dim);
    plane_sites(plane, known, true, sites);
    plane_sites(plane, gaps, true, points);
    const AutoProblem problem = {.probes = {dim, known.count, sites, 1, &MEASURE_VALUE, NULL},
                                 .columns = 1,
                                 .values = values,
                                 .wanted_count = gaps.count,
                                 .wanted = points,
                                 .order = true,
                                 .scale = shape,
                                 .rotation = shape,
                                 .degree = true,
                                 .unlike_axes = unlike_axes};
    return known.count ? auto_choose(&problem, pool, choice, cx) : OK;
}
